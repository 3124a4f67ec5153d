cmake_minimum_required(VERSION 3.20)
project(auv_slam)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME} msg/DvlReport.msg msg/Scan.msg msg/SonarBeam.msg srv/SaveMap.srv
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

# The generated messages have already put this folder on PYTHONPATH.
ament_get_python_install_dir(python_folder)
install(DIRECTORY auv_slam_common auv_slam_drivers auv_slam_nav auv_slam_sonar auv_slam_tools
  DESTINATION ${python_folder} PATTERN __pycache__ EXCLUDE)
install(DIRECTORY msg DESTINATION ${python_folder}/auv_slam_common)
install(DIRECTORY config launch rosbags DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

get_executable_path(python Python3::Interpreter CONFIGURE)
function(install_script name module)
  configure_file(scripts/executable.py.in scripts/${name} @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/scripts/${name} DESTINATION lib/${PROJECT_NAME})
endfunction()

install_script(auv-slam auv_slam_tools.cli)
install_script(all_nodes auv_slam_tools.nodes.all_nodes)
install_script(recorder auv_slam_tools.nodes.recorder)
install_script(dvl_driver auv_slam_drivers.nodes.dvl_driver)
install_script(imu_driver auv_slam_drivers.nodes.imu_driver)
install_script(sonar_driver auv_slam_drivers.nodes.sonar_driver)
install_script(nav_ekf auv_slam_nav.nodes.nav_ekf)
install_script(pose_slam auv_slam_nav.nodes.pose_slam)
install_script(scan_builder auv_slam_sonar.nodes.scan_builder)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/scripts/auv-slam DESTINATION bin)

# The tests of the nodes and the launch files. `make test` runs all the others too, with more libraries.
if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(ros test/ros
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR} ENV PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 TIMEOUT 1200)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

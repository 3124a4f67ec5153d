# A stock BlueROV2 under BlueOS, with a Ping360 on top and, if you have one, a Water Linked A50 below.
# docs/bluerov2.md explains every line. The positions are typical, not measured: measure your own.
version: 1
name: BlueROV2

# Positions are forward, left and up, in metres. Angles are roll, pitch and yaw, in degrees.
sonar:
  driver: ping360
  position: [0.1, 0.0, 0.17]
  rpy: [0, 0, 0]  # Upside down under the vehicle, it is [180, 0, 0].
  beam_width: 2.0
dvl:
  driver: waterlinked  # Without an A50, write none. Nothing else needs to change.
  position: [-0.15, 0.0, -0.2]
  rpy: [180, 0, 180]  # Water Linked's bracket points the LED backwards. With the LED forward, [180, 0, 0].
  bottom_sigma: 0.02
imu:
  driver: mavlink  # The autopilot also gives the depth, and GPS fixes if it has any.
pressure:
  position: [-0.2, 0.0, 0.05]

# BlueOS is at 192.168.2.2. Look the A50's address up on its web page.
ping360:
  port: udp://192.168.2.2:9092
  range: 30
  bins: 600
  step: 1.8
  zero: 180  # These two give the picture that Ping Viewer draws.
  clockwise: true
waterlinked:
  port: tcp://192.168.2.95:16171
  axes: housing  # dvl.rpy then holds whatever mounting offset the A50 stores.
mavlink:
  port: udp://192.168.2.2:14550

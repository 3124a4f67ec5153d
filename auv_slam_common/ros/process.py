"""The life of a process that holds one node, or several."""

import gc
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import rclpy
from rclpy.signals import SignalHandlerOptions

from auv_slam_common.errors import AuvSlamError, ConfigError
from auv_slam_common.ros.loop import EventLoop
from auv_slam_common.ros.node import BaseNode

_SWITCH_INTERVAL = 0.001  # s that a thread with a pose to publish waits for one that is matching


def run_node(create: Callable[[], BaseNode]) -> int:
    """Spins until SIGINT, SIGTERM or SIGHUP, then closes the node. Returns the exit status."""
    return run_nodes(each() for each in [create])


def run_nodes(nodes: Iterator[BaseNode]) -> int:
    """The iterator makes them, once ROS has started.

    Each has a thread, so that none waits for another's work. When one fails, all are closed.
    """
    stops: list[object] = []
    stop_signals = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        stop_signals.append(signal.SIGHUP)
    # Raising from the handler could cut a callback short, and a second Ctrl-C the closing.
    for number in stop_signals:
        signal.signal(number, lambda received, _: stops.append(received))
    sys.setswitchinterval(_SWITCH_INTERVAL)
    try:
        with ros_context(sys.argv):
            _spin_all(_create_all(nodes), stops)
    except AuvSlamError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        for number in stop_signals:  # Python takes our handlers away some time before it has exited.
            signal.signal(number, signal.SIG_IGN)
    return 0


@contextmanager
def ros_context(arguments: Sequence[str]) -> Iterator[None]:
    """Starts and ends ROS, leaving signals to the caller."""
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise ConfigError(f"cannot start ROS: {' '.join(str(error).split())}") from error
    try:
        yield
    finally:
        rclpy.shutdown()


def _create_all(made: Iterator[BaseNode]) -> list[BaseNode]:
    nodes: list[BaseNode] = []
    try:
        for node in made:
            nodes.append(node)
    except BaseException:
        for node in nodes:
            node.close()
        raise
    return nodes


def _spin_all(nodes: Sequence[BaseNode], stops: list[object]) -> None:
    gc.freeze()  # Or each full collection would hold up TF to look through every imported module.
    with ThreadPoolExecutor(len(nodes)) as threads:
        others = [threads.submit(_spin, node, stops) for node in nodes[1:]]
        _spin(nodes[0], stops)
    for other in others:
        other.result()


def _spin(node: BaseNode, stops: list[object]) -> None:
    try:
        EventLoop(node).run(lambda: bool(stops))
    finally:
        stops.append(node)
        node.close()
        node.destroy_node()

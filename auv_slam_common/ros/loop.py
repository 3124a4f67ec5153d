"""The loop that runs one node.

rclpy's executor spends about half a millisecond on each callback, which is more than the callbacks take. So
this loop runs the node's periodic jobs itself, and calls the executor only when that has something to do.
"""

import time
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation

from auv_slam_common.ros.node import BaseNode

_LONGEST_WAIT = 0.5  # s; a signal is noticed only between waits
_SERVICE_DELAY = 0.2  # s that a request may wait
_SURVEY_PERIOD = 5.0  # s


class EventLoop:
    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._jobs = list(node.jobs)
        for job in self._jobs:
            node.destroy_timer(job.timer)
        self._next_look = 0.0
        self._survey()

    def run(self, is_stopped: Callable[[], bool]) -> None:
        while not is_stopped():
            now = time.monotonic()
            for job in self._jobs:
                if job.due <= now:
                    job.due = job.due + job.period if now - job.due < job.period else now + job.period
                    job.callback()
            if now > self._next_survey:
                self._serve()  # Events, such as a mismatch of QoS, are not waited for.
            self._wait(min([job.due for job in self._jobs]) - time.monotonic())

    def _survey(self) -> None:
        """Lists what the executor serves, and makes a wait set for that and for the urgent topics."""
        node, self._next_survey = self._node, time.monotonic() + _SURVEY_PERIOD
        entities = {  # in the order of the wait set's arguments
            "subscription": node.subscriptions,
            "guard_condition": node.guards,
            "timer": node.timers,
            "client": node.clients,
            "service": node.services,
        }
        served = {kind: list(filter(self._executor.can_execute, each)) for kind, each in entities.items()}
        self._kinds = [kind for kind, each in served.items() if each]
        self._has_only_services = self._kinds == ["service"] and not node.urgent
        self._guards = {guard.handle.pointer: guard for guard in served["guard_condition"]}
        self._urgent = {subscription.handle.pointer: job for subscription, job in node.urgent.items()}
        served["subscription"] += node.urgent
        self._wait_set = rclpy_implementation.WaitSet(*map(len, served.values()), 0, node.context.handle)
        self._additions: list[tuple[Callable[[Any], int], Any]] = [
            (getattr(self._wait_set, f"add_{kind}"), entity.handle)
            for kind, each in served.items()
            for entity in each
        ]
        self._revision = node.revision

    def _wait(self, seconds: float) -> None:
        if self._revision != self._node.revision:
            self._survey()
        if self._has_only_services and time.monotonic() + seconds < self._next_look:
            time.sleep(max(seconds, 0))  # This costs a third as much as a wait set.
            return
        self._next_look = time.monotonic() + _SERVICE_DELAY
        wait_set = self._wait_set
        wait_set.clear_entities()
        for add, handle in self._additions:
            add(handle)
        wait_set.wait(int(1e9 * min(max(seconds, 0), _LONGEST_WAIT)))
        for pointer in wait_set.get_ready_entities("subscription") if self._urgent else ():
            if job := self._urgent.get(pointer):
                job.due = time.monotonic()
        ready = [each for kind in self._kinds for each in wait_set.get_ready_entities(kind)]
        if ready := [pointer for pointer in ready if pointer not in self._urgent]:
            for pointer in self._guards.keys() & ready:
                self._guards[pointer].trigger()  # Our wait has reset it.
            self._serve()

    def _serve(self) -> None:
        for _ in range(2):  # The first may only finish the executor's previous round.
            self._executor.spin_once(timeout_sec=0)
        self._survey()

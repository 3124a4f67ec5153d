"""Counting what happens, and warning once about what should not."""

import logging
from collections import Counter

log = logging.getLogger("auv_slam")


class Tally:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.warnings: dict[str, str] = {}
        self.concerns: dict[str, str] = {}  # the warnings that forbid the verdict `good`
        self.mended: dict[str, str] = {}  # the warnings of an input that was false, and was put right

    def count(self, event: str, number: int = 1) -> None:
        self.counts[event] += number

    def warn(self, event: str, sentence: str, number: int = 1) -> None:
        """Counts the event, and logs the sentence the first time."""
        self.counts[event] += number
        if event not in self.warnings:
            self.warnings[event] = sentence
            log.warning(sentence)

    def mend(self, event: str, sentence: str, number: int = 1) -> None:
        """Warns of an input that was false, and has been put right or is done without."""
        self.warn(event, sentence, number)
        self.mended.setdefault(event, sentence)

    def concern(self, event: str, sentence: str, number: int = 1) -> None:
        """Warns of a fault that could not be mended, and that may have made the estimate wrong."""
        self.warn(event, sentence, number)
        self.concerns.setdefault(event, sentence)

    def withdraw(self, event: str) -> None:
        """Takes back a warning that later readings have shown to be unfounded."""
        for sentences in (self.warnings, self.concerns, self.mended):
            sentences.pop(event, None)

"""Searches on more and more chips, until the network does its job."""

from collections.abc import Callable

from .search import Search

_WORTH_MORE_CHIPS = 0.7  # tuned: a share of the loss, where neither network does the job
_MOST_EFFORT = 200.0  # limit: after this, no smaller number of chips is looked for


class FewestChips:
    """`chosen` can be read at any moment, so an interrupted search loses nothing."""

    def __init__(self, search_on: Callable[[int | None], Search]) -> None:
        """`search_on` prepares a search within that many chips, or within any number."""
        self._search_on = search_on
        self.searches: list[Search] = []
        self._sufficient: Search | None = None

    @property
    def chosen(self) -> Search:
        chosen = self.searches[0]
        for search in self.searches[1:]:
            if search.best.loss < _WORTH_MORE_CHIPS * chosen.best.loss:
                chosen = search
        return self._sufficient or chosen

    def run_on(self, chips: int | None) -> Search:
        self.searches.append(search := self._search_on(chips))
        search.run()
        return search

    def run(self, least: int, setup: int) -> None:
        """The neurons need `least` chips, and a lab has `setup`."""
        chips = least
        while not self._suffice(chips) and chips < setup:
            chips = min(2 * chips, setup)
        # Whether any number will do is known sooner than which.
        if self._sufficient or not self._suffice(None):
            return
        most, lab = self.chosen.best.chips, self.chosen.lab
        while (chips := 2 * chips) < most and lab.spent.effort < _MOST_EFFORT:
            if self._suffice(chips):
                return

    def _suffice(self, chips: int | None) -> bool:
        if (search := self.run_on(chips)).is_done:
            self._sufficient = search
        return search.is_done

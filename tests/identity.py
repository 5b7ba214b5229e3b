"""Tests that a method is itself: it has the property that defines it, and its nearest sibling does not.

A module of such tests registers one check for each row::

    IDENTITY = Identity()

    @IDENTITY.defines("bfgs", sibling="dfp")
    def updates_by_the_bfgs_formula(method): ...

    test_a_method_has_its_property, test_its_sibling_lacks_the_property = IDENTITY.tests()

A row is whatever the check understands: a name, or a name with options. The second test is the swap: it runs the
check with the sibling in the row's place, and passes only if an assertion of the check fails.
"""

import pytest


class Identity:
    def __init__(self):
        self.checks = []

    def defines(self, row, *, sibling):
        def register(check):
            self.checks.append((row, sibling, check))
            return check

        return register

    @property
    def names(self):
        """The methods that have a check. A row with options is (name, options)."""
        return {row if isinstance(row, str) else row[0] for row, _, _ in self.checks}

    def tests(self):
        cases = [pytest.param(*case, id=f"{case[0]}-{case[2].__name__}-not-{case[1]}") for case in self.checks]

        @pytest.mark.parametrize(("row", "sibling", "check"), cases)
        def test_a_method_has_its_property(row, sibling, check):
            check(row)

        @pytest.mark.parametrize(("row", "sibling", "check"), cases)
        def test_its_sibling_lacks_the_property(row, sibling, check):
            with pytest.raises(AssertionError):
                check(sibling)

        return test_a_method_has_its_property, test_its_sibling_lacks_the_property

"""Every bundled plugin passes the checks that third parties run."""

from casewise.testing import parametrize_with_checks


@parametrize_with_checks("casewise")
def test_keeps_its_contract(check):
    assert check().status == "passed"

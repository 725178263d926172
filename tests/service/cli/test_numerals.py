import pytest

from swarmcast_service.cli.rendering.numerals import alike, percents, share


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1.0921, 1.1185], ["1.0921", "1.1185"]),
        ([440.3, 1134.2], ["440", "1,134"]),
        ([0.0, 3.0], ["0", "3"]),
        ([1e9 - 1.5, 1e9 + 1.5], ["999,999,998.50", "1,000,000,001.50"]),
        ([-1e-9, 0.5, None], ["0.000", "0.500", "n/a"]),
        ([1.25e-12, 5.5e-12], ["1.25e-12", "5.5e-12"]),
    ],
)
def test_one_format_tells_the_values_apart(values, expected):
    assert list(map(alike(values), values)) == expected


def test_percents():
    assert percents([0.0047, 0.0421])(0.0047) == "0.47%"
    assert share(1 - 0.001) == "99.9%"

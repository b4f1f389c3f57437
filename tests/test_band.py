"""A band takes its frequencies as numbers or as text, and its errors say which argument is at fault."""

import pytest

from polgraph import Band, PolgraphError


def test_text_gives_the_same_double_as_the_number():
    # In floating point, 8.2 * 1e9 is not 8.2e9.
    assert Band("8.2 GHz") == Band(8.2e9)


@pytest.mark.parametrize(
    ("arguments", "key"),
    [
        ({"start": "2,4 GHz"}, "start"),
        ({"start": 2.4}, "start"),
        ({"start": 2e9, "stop": -1}, "stop"),
        ({"start": 2e9, "stop": 3e9, "points": 0.5}, "points"),
        ({"start": 2e9, "stop": 3e9, "points": 1}, "points"),
        ({"start": 3e9, "stop": 2e9}, None),
    ],
)
def test_an_error_carries_the_key_at_fault(arguments, key):
    with pytest.raises(PolgraphError) as caught:
        Band(**arguments)
    assert caught.value.key == key

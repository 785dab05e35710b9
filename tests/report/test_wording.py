import pytest

from drbaseline.report.shareable import file_name
from drbaseline.wording import amount, exact, fixed, listed, pools, share, some_of


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1234567.8, "1,234,568"),
        (99.5, "99.50"),
        (0.256, "0.26"),
        (0.00123, "0.0012"),
        (1e-14, "0"),
        (None, "n/a"),
    ],
)
def test_an_amount_keeps_the_digits_that_matter(value, text):
    assert amount(value) == text


def test_what_rounds_to_zero_has_no_sign():
    assert [fixed(value, 1, signed=True) for value in (-0.04, 0.04, 0.06)] == ["0.0", "0.0", "+0.1"]


def test_a_share_is_all_or_none_only_when_it_is():
    assert [share(pct) for pct in (0, 0.2, 99.7, 100)] == ["0%", "under 1%", "over 99%", "100%"]


def test_a_price_is_shown_as_it_was_set():
    assert [exact(value) for value in (0.1176, 2.0, 0.00005)] == ["0.1176", "2", "0.00005"]


def test_a_long_list_is_cut_but_never_to_save_one_name():
    assert listed(list("abc"), most=2) == "a, b and c"
    assert listed(list("abcd"), "or", most=2) == "a, b or 2 others"


def test_some_of_a_number_is_never_1_of_1():
    assert [some_of(*pair, "pool") for pair in ((0, 1), (1, 1), (0, 3), (2, 3), (3, 3))] == [
        "no pool",
        "the one pool",
        "none of 3 pools",
        "2 of 3 pools",
        "all 3 pools",
    ]


def test_pool_sizes_in_words():
    assert pools(1, 10, 1000) == "single meters and pools of 10 and 1,000"


@pytest.mark.parametrize(
    "path", ["/home/a/x.csv", "C:\\Users\\a\\x.csv", "~/x.csv", "../a/x.csv", "\\\\host\\a\\x.csv"]
)
def test_a_path_outside_the_study_is_cut_to_its_name(path):
    assert file_name(path) == "x.csv"


def test_a_path_within_the_study_is_kept():
    assert file_name("2024/july.csv") == "2024/july.csv"

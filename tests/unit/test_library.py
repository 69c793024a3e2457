"""What is said of a show that the config names and the folder lacks."""

import pytest

from gateway.config.model import Settings
from gateway.service.shows.folder import Entry
from gateway.service.shows.library import unplayable


@pytest.mark.parametrize(
    ("wanted", "present", "remedy"),
    [
        ("XMAS2052", "XMAS2025.fseq", 'Did you mean "XMAS2025.fseq"?'),
        ("Carol Of The Bels", "Carol Of The Bells.FSEQ", 'Did you mean "Carol Of The Bells.FSEQ"?'),
        ("on", "no.fseq", "Upload it."),
    ],
)
def test_a_near_name_is_offered_whatever_its_case(wanted, present, remedy):
    settings = Settings.model_validate({"playback": {"idle": wanted}})
    (sentence,) = unplayable(settings, {present: Entry(present, 0, None)})
    assert sentence == f"The idle show {wanted}.fseq is not in the shows folder. {remedy}"

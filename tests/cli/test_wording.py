import argparse

import pytest

from spatialcr.cli import fit
from spatialcr.cli.wording import Wording


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        ('Use likelihood="conditional".', "Use --likelihood conditional."),
        ("Give n_occasions=, or groups=.", "Give --n-occasions, or --groups."),
        ("Give fixed={'sigma': metres}.", "Give --fixed sigma=metres."),
        ('Give session_order=["pre", "post"].', "Give --session-order pre,post."),
        ("Give dayfirst=True or dayfirst=False.", "Give --dayfirst or --no-dayfirst."),
        ("Try buffer=300.", "Try --buffer 300."),
        ('Look at density(interval="profile").', "Look at --interval profile."),
        ("mask_check() shows how wide.", "--mask-check shows how wide."),
        ("Leave them out with subset().", "Leave them out with subset() in Python."),
        ("In 'D ~ s(x, k=5)', for habitat=forest", "In 'D ~ s(x, k=5)', for habitat=forest"),
    ],
)
def test_messages_name_flags_and_leave_formulas_and_labels_alone(python, shell):
    parser = argparse.ArgumentParser()
    fit.add_arguments(parser)
    assert Wording(parser)(python) == shell

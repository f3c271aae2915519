import os

import pytest

from vidsr import cli

os.environ.setdefault("SVT_LOG", "0")


@pytest.fixture
def run(capsys):
    """Run the command in this process, check its exit status, and return what it said."""

    def run(*arguments, status=0):
        found = cli.main([str(argument) for argument in arguments])
        said = capsys.readouterr().err
        assert found == status, said
        return said

    return run

from tests.cli.fixtures import _in_scratch_folder, cli  # noqa: F401

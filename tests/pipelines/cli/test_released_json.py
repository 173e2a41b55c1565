"""The JSON of the commands that take longer is checked where other tests run them."""

from tests.released.surface import missing_json_keys


def test_the_commands_print_the_released_json_keys(played, kendama, write_log):
    for command, *arguments in (
        ["campaign"],
        ["support", write_log()],
        ["tube", "--bound", "0.05,0.05"],
        ["audit", "--reproduce"],
        ["replay"],
        ["ingest", write_log()],
    ):
        assert missing_json_keys(command, kendama(command, *arguments, "--json").json) == []

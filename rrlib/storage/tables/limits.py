"""The sizes past which input is refused. docs/formats/tables.md states them for users."""

MEGABYTE = 2**20

TABLE_BYTES = 2048 * MEGABYTE  # unpacked; a month of a national network is about 400 MB
TABLE_ROWS = 20_000_000
LINE_BYTES = MEGABYTE
WORKBOOK_BYTES = 512 * MEGABYTE  # unpacked
DOCUMENT_BYTES = 256 * MEGABYTE  # JSON
SETTINGS_BYTES = 4 * MEGABYTE  # TOML and YAML
NESTING = 64
ZIP_MEMBERS = 10_000
EXPANSION = 200  # real tables pack to between a fifth and a fiftieth
EXPANSION_CHECKED_FROM = 16 * MEGABYTE

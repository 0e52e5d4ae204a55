"""What the readers refuse to go past. Each limit is far above real use; docs/formats.md states them."""

KIB = 1024
MIB = 1024 * KIB

MESSAGE_BYTES = MIB  # one message, record or row
SEARCH_BYTES = 64 * MIB  # how far past an oversized message the next one is looked for
NESTING = 32  # JSON values and XML elements
ARCHIVE_NESTING = 4  # a .tar.gz is two levels
COLUMNS = 2000
ID_CHARACTERS = 100
TEXT_CHARACTERS = 256
REJECTIONS_IN_A_ROW = 5000  # within one piece of a file; further ones share one rejection
REJECTED_INPUT_BYTES = 64 * KIB

# Decompressed size: an allowance, and then a ratio between that of real CDMs (5 to 30) and a bomb's (1,000).
EXPANSION_ALLOWANCE_BYTES = 16 * MIB
EXPANSION_RATIO = 200
FILE_BYTES = 256 * 1024 * MIB
DELIVERY_BYTES = 64 * MIB  # read_message holds its whole result
DELIVERY_MESSAGES = 50_000
WORKBOOK_BYTES = 128 * MIB  # its shared strings and styles, which cannot be streamed
ROW_GROUP_BYTES = 1024 * MIB  # Parquet
SPOOLED_BYTES = 4096 * MIB  # a zip or Parquet file that arrives through a pipe or inside an archive

PIECE_BYTES = 256 * KIB  # large files are cut into pieces of about this size
LOOKAHEAD_BYTES = 32 * MIB  # how far a file is searched for a date or number that settles its spelling

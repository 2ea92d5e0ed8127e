"""Reads Parquet files with pyarrow, prints their rows, and writes each again with settings that its number picks."""

import decimal
import json
import math
import random
import struct
import sys

import pyarrow as pa
import pyarrow.parquet as pq


def exact(scalar):
    """A value as JSON that loses nothing."""
    kind = scalar.type
    if not scalar.is_valid:
        return None
    if pa.types.is_nested(kind):
        return [exact(part) for part in (scalar.values() if pa.types.is_struct(kind) else scalar.values)]
    if pa.types.is_temporal(kind):
        return str(scalar.value)
    value = scalar.as_py()
    if isinstance(value, float):
        return "NaN" if math.isnan(value) else struct.pack(">d", value).hex()
    if isinstance(value, decimal.Decimal):
        return str(int(value.scaleb(kind.scale, decimal.Context(prec=99))))
    return value.hex() if isinstance(value, bytes) else value if isinstance(value, bool) else str(value)


for number, path in enumerate(sys.argv[1:]):
    table = pq.read_table(path)
    print(json.dumps([[exact(column[row]) for column in table.columns] for row in range(table.num_rows)]))
    pick = random.Random(number).choice
    pq.write_table(
        table,
        f"{path}.copy",
        compression=["none", "snappy", "gzip", "zstd", "brotli", "lz4"][number % 6],
        data_page_version=pick(["1.0", "2.0"]),
        data_page_size=pick([1, 1 << 20]),
        write_batch_size=pick([3, 1024]),
        row_group_size=pick([9, 1000]),
        use_dictionary=pick([False, True]),
        use_compliant_nested_type=pick([False, True]),
        use_deprecated_int96_timestamps=pick([False, True]),
        store_decimal_as_integer=pick([False, True]),
        write_page_checksum=True,
    )

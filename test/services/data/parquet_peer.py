"""Reads Parquet with pyarrow, and writes some back."""

import datetime
import decimal
import json
import sys

import pyarrow as pa
import pyarrow.parquet as pq


def read(*paths):
    for path in paths:
        file = pq.ParquetFile(path)
        columns = {column.path_in_schema: column for column in map(file.metadata.row_group(0).column, range(file.metadata.num_columns))}
        rows = file.read().to_pylist()
        print(json.dumps({"codec": columns["ts"].compression, "ts": columns["ts"].physical_type, "rows": rows}, default=str))


def write(folder):
    instant = datetime.datetime(1969, 12, 31, 23, 59, 58, 123456)
    columns = {
        "big": ([9007199254740993, None], pa.int64()),
        "price": ([decimal.Decimal("-12345678901234567890.1234"), None], pa.decimal128(30, 4)),
        "cents": ([decimal.Decimal("0.10"), None], pa.decimal128(5, 2)),
        "ts": ([instant, None], pa.timestamp("us")),
        "born": ([instant.date(), None], pa.date32()),
        "clock": ([datetime.time(1, 2, 3), None], pa.time64("us")),
        "bits": ([b"\x00\xff", None], pa.binary()),
        "tags": ([["é", None], []], pa.list_(pa.string())),
        "scores": ([[(7, 0.5)], None], pa.map_(pa.int64(), pa.float64())),
        "place": ([{"city": "Köln", "stops": [{"n": 1}]}, None], pa.struct([("city", pa.string()), ("stops", pa.list_(pa.struct([("n", pa.int32())])))])),
    }
    table = pa.table({name: pa.array(values, kind) for name, (values, kind) in columns.items()})
    pq.write_table(table, f"{folder}/snappy", compression="snappy", row_group_size=1)
    pq.write_table(table, f"{folder}/gzip", compression="gzip", use_deprecated_int96_timestamps=True)
    pq.write_table(table, f"{folder}/zstd", compression="zstd", data_page_version="2.0", store_decimal_as_integer=True)


{"read": read, "write": write}[sys.argv[1]](*sys.argv[2:])

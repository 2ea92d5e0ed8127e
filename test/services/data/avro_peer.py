"""Reads Avro with Apache's own library, and writes some back."""

import io
import json
import sys
import urllib.request

import avro.datafile
import avro.io
import avro.schema

SCHEMA = json.dumps(
    {
        "type": "record",
        "name": "Theirs",
        "fields": [
            {"name": "mood", "type": {"type": "enum", "name": "Mood", "symbols": ["SAD", "GLAD"]}},
            {"name": "tags", "type": [{"type": "array", "items": "string"}, "null"]},
            {"name": "id", "type": "int"},
        ],
    }
)
ROW = {"mood": "GLAD", "tags": ["x", "y"], "id": 2}


def ask(url, body=None):
    request = urllib.request.Request(url, body and json.dumps(body).encode(), {"content-type": "application/json"})
    return json.load(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request))


def record(registry, ours, subject):
    data = bytes.fromhex(ours)
    schema = avro.schema.parse(ask(f"{registry}/schemas/ids/{int.from_bytes(data[1:5])}")["schema"])
    print(avro.io.DatumReader(schema).read(avro.io.BinaryDecoder(io.BytesIO(data[5:]))))
    out = io.BytesIO()
    out.write(b"\0" + ask(f"{registry}/subjects/{subject}/versions", {"schema": SCHEMA})["id"].to_bytes(4))
    avro.io.DatumWriter(avro.schema.parse(SCHEMA)).write(ROW, avro.io.BinaryEncoder(out))
    print(out.getvalue().hex())


def file(ours, theirs):
    print(list(avro.datafile.DataFileReader(open(ours, "rb"), avro.io.DatumReader())))
    with avro.datafile.DataFileWriter(open(theirs, "wb"), avro.io.DatumWriter(), avro.schema.parse(SCHEMA), "deflate") as out:
        out.append(ROW)


{"record": record, "file": file}[sys.argv[1]](*sys.argv[2:])

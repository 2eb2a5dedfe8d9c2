"""Encodes each line of JSON on standard input with fastavro, and prints it in hexadecimal.

usage: encode.py SCHEMA...

The last schema is the writer's, and may refer to those before it. A fraction is a decimal.
"""

import io
import json
import sys
from decimal import Decimal

import fastavro


def main(schemas: list[str]) -> None:
    named: dict[str, object] = {}
    parsed = [fastavro.parse_schema(json.loads(text), named) for text in schemas]
    for line in sys.stdin:
        datum = io.BytesIO()
        fastavro.schemaless_writer(
            datum, parsed[-1], json.loads(line, parse_float=Decimal)
        )
        print(datum.getvalue().hex())


if __name__ == "__main__":
    main(sys.argv[1:])

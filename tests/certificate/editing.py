"""Certificates as lists of records, for tests to alter."""

from lrqc_bnb.certificate.records import first_line, pack, read_record, reading


def read(path):
    with reading(path, "certificate") as stream:
        records = [read_record(stream)]
        while records[-1]["kind"] != "claim":
            records.append(read_record(stream))
    return records


def write(path, records):
    path.write_bytes(first_line("certificate") + b"".join(map(pack, records)))
    return path


def first(records, kind):
    return next(record for record in records if record["kind"] == kind)

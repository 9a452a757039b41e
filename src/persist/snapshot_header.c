#include "base/number.h"
#include "persist/reader.h"
#include "persist/snapshot.h"

struct snapshot_header snapshot_read_header(struct storage *storage, struct slice file)
{
    struct snapshot_header header = { 0 };
    struct reader reader;
    struct record record = { 0 };
    reader_open(&reader, file, keyspace_values(storage->parts.keyspace));
    /* A database's size comes before its keys, so in all but the oldest files no value is decoded. */
    while (!header.has_keys && reader_next(&reader, &record)) {
        if (record.kind == RECORD_COLLECTION)
            value_free(&record.value);
        if (record.kind != RECORD_PROPERTY)
            header.has_keys = record.kind != RECORD_LIBRARY && record.kind != RECORD_MODULE_STATE;
        else if (slice_is(record.key, "ctime"))
            parse_int(record.bytes, &header.taken_s);
        else if (slice_is(record.key, LOG_MARK_PROPERTY))
            header.has_log_mark = log_mark_parse(record.bytes, &header.log_mark);
    }
    record_free(&record);
    reader_free(&reader);
    return header;
}

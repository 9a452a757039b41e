/* Reads a snapshot, record by record, from bytes that stay in place meanwhile. It stores nothing. */
#pragma once

#include "value/decode.h"

enum record_kind {
    RECORD_STRING,
    RECORD_COLLECTION,   /* `value` is the caller's */
    RECORD_NO_VALUE,     /* a key of which nothing is left to hold */
    RECORD_MODULE_STATE, /* `bytes`, from its id to its end mark */
    RECORD_PROPERTY,     /* `key` and `bytes` */
    RECORD_LIBRARY,      /* `bytes` */
    RECORD_DB_SIZE,      /* `count` keys follow; all these counts together are within what the bytes can hold */
};

/* All zeros is ready for use. Its slices last until it is used again. */
struct record {
    enum record_kind kind;
    struct slice key;
    struct slice bytes;
    struct value value;
    uint64_t count;
    int64_t deadline;
    int64_t idle_seconds; /* these two are -1 if the file does not say */
    int frequency;
    struct buf key_scratch;
    struct buf bytes_scratch;
};

struct reader {
    struct decoder decoder; /* its `unsupported` is about the last record */
    uint64_t db;
    bool verifies; /* whether the checksum is looked at; true at first */
    uint64_t checksum;
    size_t summed;
    uint64_t keys_announced;
    input_pace *pace; /* optional */
    void *context;
};

bool reader_recognises(struct slice bytes);
/* Reads the header. The reader must not move afterwards. */
void reader_open(struct reader *reader, struct slice bytes, const struct value_env *values);
void reader_free(struct reader *reader);
void record_free(struct record *record);

/* False at the end, once the checksum has been compared, and after a fault. */
bool reader_next(struct reader *reader, struct record *record);
/* Each appends a sentence without its full stop, about the record that was last asked for. */
void reader_explain_fault(const struct reader *reader, const struct record *record, struct buf *out);
void reader_explain_unsupported(const struct reader *reader, const struct record *record, struct buf *out);

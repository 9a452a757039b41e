#include "persist/reader.h"

#include <ctype.h>
#include <inttypes.h>

#include "base/log.h"
#include "base/text.h"

enum {
    SMALLEST_KEY_RECORD = 3,
    KEY_SHOWN_MAX = 200,
};

static bool starts_with(struct slice bytes, struct slice prefix)
{
    return slice_equal(slice_head(bytes, prefix.len), prefix);
}

bool reader_recognises(struct slice bytes)
{
    return starts_with(bytes, SLICE("REDIS")) || starts_with(bytes, SLICE("VALKEY"));
}

/* Keeps up with the reading, so that the bytes are still in the cache. */
static void sum_until(struct reader *reader, size_t offset)
{
    struct slice fresh = { reader->decoder.input.whole.ptr + reader->summed, offset - reader->summed };
    if (reader->verifies)
        reader->checksum = rdb_checksum(reader->checksum, fresh);
    reader->summed = offset;
}

static bool keep_pace(void *context, size_t offset)
{
    struct reader *reader = context;
    sum_until(reader, offset);
    return !reader->pace || reader->pace(reader->context, offset);
}

static void read_header(struct input *input)
{
    if (!reader_recognises(input->rest)) {
        input_fail(input, input->rest.len ? "it does not start as a snapshot does" : "it is empty");
        return;
    }
    struct slice magic = input_bytes(input, RDB_MAGIC_SIZE);
    bool is_valkey = magic.ptr[0] == 'V';
    bool is_number = true;
    for (size_t i = strlen(is_valkey ? "VALKEY" : "REDIS"); i < magic.len; i++) {
        is_number = is_number && isdigit((unsigned char)magic.ptr[i]);
        input->version = input->version * 10 + (unsigned)(magic.ptr[i] - '0');
    }
    if (!is_number || input->version == 0 || !rdb_version_is_known(input->version) ||
        is_valkey != (input->version == RDB_VERSION_VALKEY))
        input_fail(input, "its format version is unknown; Ferry reads Redis's 1 to 14 and Valkey's 80");
}

void reader_open(struct reader *reader, struct slice bytes, const struct value_env *values)
{
    *reader = (struct reader){ .decoder = { .input = input_of(bytes, 0), .values = values, .gone_until = INT64_MIN },
                               .verifies = true };
    reader->decoder.input.pace = keep_pace;
    reader->decoder.input.context = reader;
    read_header(&reader->decoder.input);
}

void reader_free(struct reader *reader)
{
    decoder_free(&reader->decoder);
}

void record_free(struct record *record)
{
    buf_free(&record->key_scratch);
    buf_free(&record->bytes_scratch);
}

static void read_end(struct reader *reader)
{
    struct input *input = &reader->decoder.input;
    if (input->version < RDB_VERSION_CHECKSUM)
        return;
    sum_until(reader, input_offset(input));
    uint64_t stated = (uint64_t)input_signed(input, sizeof stated);
    if (reader->verifies && stated != 0 && stated != reader->checksum)
        input_fail(input, "the checksum is wrong, so some earlier byte has changed");
}

static void skip_slot_import(struct input *input)
{
    input_skip_string(input); /* the job's name */
    for (uint64_t ranges = input_count(input, 2); ranges > 0 && input_continues(input); ranges--)
        input_skip_lengths(input, 2);
}

/* Reads what only says something about later keys. False if the tag is not of that kind. */
static bool read_prefix(struct reader *reader, unsigned tag, struct record *record)
{
    struct input *input = &reader->decoder.input;
    switch (tag) {
    case TAG_DEADLINE_MS:
        record->deadline = input_signed(input, sizeof(int64_t));
        /* -1 is how the other servers say "none". */
        record->deadline = record->deadline == -1 ? NO_DEADLINE : GREATER(record->deadline, 0);
        return true;
    case TAG_DEADLINE_SECONDS:
        record->deadline = input_signed(input, sizeof(int32_t)) * 1000;
        record->deadline = GREATER(record->deadline, 0);
        return true;
    case TAG_IDLE:
        record->idle_seconds = (int64_t)(input_length(input) & INT64_MAX);
        return true;
    case TAG_FREQUENCY:
        record->frequency = (int)input_byte(input);
        return true;
    case TAG_DB:
        reader->db = input_length(input);
        return true;
    case TAG_SLOT_SIZES:
        input_skip_lengths(input, 3);
        return true;
    case TAG_BY_BRAND:
        if (input->version == RDB_VERSION_VALKEY)
            skip_slot_import(input);
        else
            skip_module_notes(&reader->decoder);
        return true;
    default:
        return false;
    }
}

static void read_db_size(struct reader *reader, struct record *record)
{
    struct input *input = &reader->decoder.input;
    uint64_t claimed = input_length(input);
    input_length(input); /* those with a deadline */
    record->count = LESSER(claimed, input->whole.len / SMALLEST_KEY_RECORD - reader->keys_announced);
    reader->keys_announced += record->count;
}

static enum record_kind read_record(struct reader *reader, unsigned tag, struct record *record)
{
    struct input *input = &reader->decoder.input;
    switch (tag) {
    case TAG_STRING:
    case TAG_PROPERTY:
        record->key = input_string(input, &record->key_scratch);
        record->bytes = input_string(input, &record->bytes_scratch);
        return tag == TAG_STRING ? RECORD_STRING : RECORD_PROPERTY;
    case TAG_LIBRARY:
        record->bytes = input_string(input, &record->bytes_scratch);
        return RECORD_LIBRARY;
    case TAG_DB_SIZE:
        read_db_size(reader, record);
        return RECORD_DB_SIZE;
    case TAG_MODULE_STATE:
        record->bytes = input->rest;
        skip_module_value(&reader->decoder, tag);
        record->bytes.len -= input->rest.len;
        return RECORD_MODULE_STATE;
    default:
        record->key = input_string(input, &record->key_scratch);
        return decode_collection(&reader->decoder, tag, &record->value) ? RECORD_COLLECTION : RECORD_NO_VALUE;
    }
}

bool reader_next(struct reader *reader, struct record *record)
{
    struct input *input = &reader->decoder.input;
    reader->decoder.unsupported[0] = '\0';
    record->key = SLICE("");
    record->deadline = NO_DEADLINE;
    record->idle_seconds = record->frequency = -1;
    while (input_continues(input)) {
        unsigned tag = input_byte(input);
        if (tag == TAG_END) {
            read_end(reader);
            return false;
        }
        if (tag < TAG_BY_BRAND || !read_prefix(reader, tag, record)) {
            record->kind = read_record(reader, tag, record);
            return !input->fault;
        }
    }
    return false;
}

void reader_explain_fault(const struct reader *reader, const struct record *record, struct buf *out)
{
    const struct input *input = &reader->decoder.input;
    buf_printf(out, "at offset %zu", input->fault_offset);
    if (record->key.len > 0 && record->kind != RECORD_PROPERTY) {
        buf_printf(out, ", in key ");
        text_append_quoted(out, slice_head(log_user_data(record->key), KEY_SHOWN_MAX));
    }
    buf_printf(out, ", %s", input->fault);
}

void reader_explain_unsupported(const struct reader *reader, const struct record *record, struct buf *out)
{
    if (record->kind == RECORD_MODULE_STATE) {
        buf_printf(out, "the file");
    } else {
        buf_printf(out, "key ");
        text_append_quoted(out, slice_head(log_user_data(record->key), KEY_SHOWN_MAX));
        buf_printf(out, " of database %" PRIu64, reader->db);
    }
    buf_printf(out, " holds %s, which Ferry does not support", reader->decoder.unsupported);
}

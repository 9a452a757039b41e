#include "persist/aof/scan.h"

#include <ctype.h>

#include "base/file.h"
#include "persist/datafile.h"

#define FAULT_LINE_END "a line does not end in CR LF where it should"
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

enum {
    COUNT_DIGITS_MAX = 10,
    /* How many places that look like the start of a command are tried behind one that seems to be cut. */
    RESUME_TRIES = 64,
};

enum step {
    STEP_DONE,
    STEP_SHORT, /* the text ended */
    STEP_WRONG,
};

struct scan scan_open(struct slice file, size_t start)
{
    struct scan scan = { .text = file, .file_size = file.len, .offset = start };
    while (scan.text.len > start && file.ptr[scan.text.len - 1] == '\0')
        scan.text.len--;
    if (slice_equal(slice_head(scan.text, strlen(BYTE_ORDER_MARK)), SLICE(BYTE_ORDER_MARK)))
        scan.offset = strlen(BYTE_ORDER_MARK);
    return scan;
}

void scan_free(struct scan *scan)
{
    arguments_free(&scan->words);
}

static enum step wrong(struct scan *scan, const char *fault)
{
    scan->fault = fault;
    scan->fault_offset = scan->offset;
    return STEP_WRONG;
}

/* Passes over whole lines that are empty or start with #. */
static enum step skip_comments(struct scan *scan)
{
    for (;;) {
        scan->command_offset = scan->offset;
        struct slice rest = slice_skip(scan->text, scan->offset);
        if (rest.len == 0 || (rest.ptr[0] != '#' && rest.ptr[0] != '\r' && rest.ptr[0] != '\n'))
            return STEP_DONE;
        const char *end = memchr(rest.ptr, '\n', rest.len);
        if (!end)
            return STEP_SHORT;
        if (rest.ptr[0] == '\r' && end != rest.ptr + 1)
            return STEP_DONE;
        scan->offset += (size_t)(end - rest.ptr) + 1;
    }
}

/* The parser has stopped at a line that should read like "*3" or "$5". Tells a cut from damage, and names the damage.
 */
static enum step diagnose(struct scan *scan, enum request_status status)
{
    struct slice rest = slice_skip(scan->text, scan->offset);
    bool starts_command = scan->offset == scan->command_offset;
    if (rest.len == 0)
        return STEP_SHORT;
    if (rest.ptr[0] != (starts_command ? '*' : '$'))
        return wrong(scan, starts_command ? "no command starts here" : "no argument starts here");
    size_t digits = 0;
    while (digits + 1 < rest.len && isdigit((unsigned char)rest.ptr[digits + 1]))
        digits++;
    struct slice line_end = slice_head(slice_skip(rest, digits + 1), strlen("\r\n"));
    bool is_number = digits <= COUNT_DIGITS_MAX && (digits > 0 || line_end.len == 0);
    if (is_number && !slice_equal(line_end, slice_head(SLICE("\r\n"), line_end.len)))
        return wrong(scan, FAULT_LINE_END);
    return is_number && status == REQUEST_INCOMPLETE ? STEP_SHORT : wrong(scan, "a length is malformed");
}

/* The parser passes over line ends unseen, as clients expect. In a file they are what shows a wrong length. */
static enum step check_line_ends(struct scan *scan)
{
    const char *count_end = memchr(scan->text.ptr + scan->command_offset, '\r', scan->offset - scan->command_offset);
    if (count_end[1] != '\n') {
        scan->offset = (size_t)(count_end - scan->text.ptr);
        return wrong(scan, FAULT_LINE_END);
    }
    for (size_t i = 0; i < scan->words.count; i++) {
        struct slice word = scan->words.items[i];
        if (word.ptr[-1] != '\n' || memcmp(word.ptr + word.len, "\r\n", strlen("\r\n")) != 0) {
            scan->offset = (size_t)(word.ptr - scan->text.ptr) + word.len;
            return wrong(scan, FAULT_LINE_END);
        }
    }
    return STEP_DONE;
}

static enum step read_command(struct scan *scan)
{
    static const struct request_limits limits = { .max_arguments = INT32_MAX, .max_bulk = UINT32_MAX };
    enum step step = skip_comments(scan);
    if (step != STEP_DONE)
        return step;
    struct slice rest = slice_skip(scan->text, scan->offset);
    if (rest.len < 2 || rest.ptr[0] != '*' || !isdigit((unsigned char)rest.ptr[1]))
        return diagnose(scan, REQUEST_INCOMPLETE);
    struct request_progress progress = { 0 };
    size_t size = 0;
    scan->words.count = 0;
    enum request_status status = request_read(rest, &limits, &progress, &scan->words, &size);
    scan->offset += status == REQUEST_INCOMPLETE ? progress.offset : size;
    if (status != REQUEST_READY)
        return diagnose(scan, status);
    return scan->words.count > 0 ? check_line_ends(scan) : wrong(scan, "a command has no name");
}

/*
 * A damaged length can reach past the end of the file, and look like a cut. The difference is that whole commands then
 * follow, up to the very end.
 */
static bool whole_commands_follow(struct scan *scan, size_t from)
{
    static const char start[] = "\r\n*";
    for (int tries = 0; tries < RESUME_TRIES; tries++) {
        const char *found = memmem(scan->text.ptr + from, scan->text.len - from, start, strlen(start));
        if (!found)
            return false;
        scan->offset = (size_t)(found - scan->text.ptr) + strlen("\r\n");
        while (read_command(scan) == STEP_DONE) {
            if (scan->offset == scan->text.len)
                return true;
        }
        from = scan->command_offset;
    }
    return false;
}

static bool end_scan(struct scan *scan, enum step step, size_t sound_size)
{
    size_t broken_offset = scan->command_offset;
    if (step == STEP_SHORT && whole_commands_follow(scan, broken_offset)) {
        scan->offset = broken_offset;
        step = wrong(scan, "a length reaches past the end of the file, yet whole commands follow");
    }
    scan->sound_size = sound_size;
    scan->state = step == STEP_WRONG ? SCAN_DAMAGED : sound_size < scan->file_size ? SCAN_CUT : SCAN_SOUND;
    return false;
}

static bool command_is(const struct scan *scan, const char *name)
{
    return scan->words.count == 1 && slice_is(scan->words.items[0], name);
}

/* After a MULTI. Comes back to there if the transaction is whole. */
static enum step find_exec(struct scan *scan)
{
    size_t start = scan->offset;
    enum step step;
    do {
        step = read_command(scan);
        if (step == STEP_DONE && command_is(scan, "multi")) {
            scan->offset = scan->command_offset;
            return wrong(scan, "a transaction starts inside another");
        }
    } while (step == STEP_DONE && !command_is(scan, "exec"));
    if (step == STEP_DONE) {
        scan->transaction_end = scan->offset;
        scan->offset = start;
    }
    return step;
}

bool scan_next(struct scan *scan)
{
    for (;;) {
        enum step step = read_command(scan);
        size_t start = scan->command_offset;
        if (step != STEP_DONE)
            return end_scan(scan, step, start);
        if (scan->offset == scan->transaction_end)
            continue;
        if (!command_is(scan, "multi"))
            return true;
        step = find_exec(scan);
        if (step != STEP_DONE)
            return end_scan(scan, step, start);
    }
}

bool scan_cut_file(const char *path, struct slice file, size_t size, bool keeps_all, struct buf *kept,
                   struct buf *error)
{
    unsigned number = 0;
    do {
        kept->len = 0;
        buf_printf(kept, "%s.%s-%u", path, keeps_all ? "original" : "cut", ++number);
    } while (file_size(buf_text(kept)) >= 0);
    if (!file_replace(buf_text(kept), keeps_all ? file : slice_skip(file, size)))
        return datafile_explain(error, "write", buf_text(kept));
    return file_truncate(path, size) || datafile_explain(error, "shorten", path);
}

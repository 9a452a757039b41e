#include "spec/config_reader.h"

#include <errno.h>
#include <glob.h>

#include "base/file.h"
#include "base/mem.h"
#include "spec/config_line.h"
#include <sys/stat.h>
#include <unistd.h>

#define STDIN_PATH "/dev/stdin"

enum {
    INCLUDE_DEPTH_MAX = 16,
    FILES_MAX = 1024,
    GATHERED_MAX = 4096, /* bytes; small, because all of an option's lines are parsed again for each new one */
    SHOWN_NAME_MAX = 64,
};

struct config_reader {
    const struct registry *registry;
    struct buf *gathered; /* for each setting that adds up, its lines so far */
    unsigned include_depth;
    unsigned files_read;
    bool reads_arguments;
    bool only_surveys;
    struct buf folder; /* in a survey: the working directory that start-up would have at this line */
};

struct config_reader *config_reader_new(struct registry *registry)
{
    size_t count = registry_setting_count(registry);
    for (size_t i = 0; i < count; i++) {
        struct setting *setting = registry_setting_at(registry, i);
        if (!(setting->spec->flags & OPTION_DIRECTIVE))
            setting_note_default(setting);
    }
    struct config_reader *reader = MEM_NEW(struct config_reader);
    reader->registry = registry;
    reader->gathered = mem_zalloc(count * sizeof(struct buf));
    return reader;
}

void config_reader_free(struct config_reader *reader)
{
    for (size_t i = 0; i < registry_setting_count(reader->registry); i++) {
        setting_note_restart_value(registry_setting_at(reader->registry, i));
        buf_free(&reader->gathered[i]);
    }
    mem_free(reader->gathered);
    mem_free(reader);
}

void config_reader_begin_arguments(struct config_reader *reader)
{
    reader->reads_arguments = true;
}

static bool check_word_count(const struct words *words, bool takes_many, struct buf *error)
{
    if (words->count == 1) {
        buf_append(error, SLICE("the value is missing; write \"\" for an empty one"));
        return false;
    }
    if (words->count == 2 || takes_many)
        return true;
    if (words->items[2].ptr[0] == '#')
        buf_append(error, SLICE("a comment needs a line of its own"));
    else
        buf_printf(error, "it takes one value, not %zu; put quotes around one that has spaces", words->count - 1);
    return false;
}

/* A pattern may match nothing; a plain path must exist. */
static bool include_files(struct config_reader *reader, const char *pattern, struct buf *error)
{
    bool has_wildcards = strpbrk(pattern, "*?[") != NULL;
    struct buf path = { 0 };
    for (size_t i = 0; pattern[0] != '/' && i < reader->folder.len; i++) {
        if (has_wildcards && strchr("*?[\\", reader->folder.data[i]))
            buf_append_byte(&path, '\\');
        buf_append_byte(&path, reader->folder.data[i]);
    }
    buf_append(&path, slice_of(pattern));
    bool ok = true;
    glob_t matches = { 0 };
    if (!has_wildcards) {
        ok = config_read_file(reader, buf_text(&path), error);
    } else if (glob(buf_text(&path), 0, NULL, &matches) == 0) {
        for (size_t i = 0; ok && i < matches.gl_pathc; i++)
            ok = config_read_file(reader, matches.gl_pathv[i], error);
    }
    globfree(&matches);
    buf_free(&path);
    return ok;
}

static bool read_include(struct config_reader *reader, const struct words *words, struct buf *error)
{
    if (!check_word_count(words, false, error))
        return false;
    if (reader->include_depth == INCLUDE_DEPTH_MAX) {
        buf_printf(error, "nested more than %d deep; does a file include itself?", INCLUDE_DEPTH_MAX);
        return false;
    }
    reader->include_depth++;
    bool ok = include_files(reader, words->items[1].ptr, error);
    reader->include_depth--;
    return ok;
}

/* Joins a line's value to the option's earlier lines. An empty value discards those. */
static bool add_up(struct config_reader *reader, struct setting *setting, struct slice value, struct buf *error)
{
    struct buf *gathered = &reader->gathered[setting - registry_setting_at(reader->registry, 0)];
    if (value.len == 0)
        gathered->len = 0;
    else if (gathered->len > 0)
        buf_append_byte(gathered, ' ');
    buf_append(gathered, value);
    if (gathered->len <= GATHERED_MAX)
        return setting_store(setting, buf_slice(gathered), error);
    buf_printf(error, "its lines add up to more than %d bytes", GATHERED_MAX);
    return false;
}

static struct slice after_first_word(struct slice line)
{
    size_t start = 0;
    while (start < line.len && line.ptr[start] > ' ')
        start++;
    while (start < line.len && (line.ptr[start] == ' ' || line.ptr[start] == '\t'))
        start++;
    return slice_skip(line, start);
}

static void note_source(const struct config_reader *reader, struct setting *setting, struct slice line)
{
    bool is_included = reader->include_depth > 0;
    setting->is_included |= is_included;
    setting->is_argument |= reader->reads_arguments;
    if (!(setting->spec->flags & OPTION_DIRECTIVE) ||
        !(reader->reads_arguments || (reader->only_surveys && is_included)))
        return;
    struct buf *lines = reader->reads_arguments ? &setting->argument_lines : &setting->included_lines;
    buf_append(lines, after_first_word(line));
    buf_append_byte(lines, '\n');
}

static void follow_dir(struct config_reader *reader, struct slice path)
{
    if (path.ptr[0] == '/')
        reader->folder.len = 0;
    buf_printf(&reader->folder, "%s/", path.ptr);
}

static bool read_setting(struct config_reader *reader, struct slice line, const struct words *words, struct buf *error)
{
    struct setting *setting = registry_find_setting(reader->registry, words->items[0]);
    if (!setting) {
        buf_append(error, SLICE("unknown option"));
        return false;
    }
    unsigned flags = setting->spec->flags;
    note_source(reader, setting, line);
    if (reader->only_surveys) {
        if (strcmp(setting->spec->name, "dir") == 0 && words->count == 2)
            follow_dir(reader, words->items[1]);
        return true;
    }
    setting->is_given = true;
    if (flags & OPTION_DIRECTIVE)
        return setting_store(setting, after_first_word(line), error);
    /* A list without words is empty. Where that is the default anyway, as for replicaof, the line is a mistake. */
    bool is_empty_list =
        words->count == 1 && (flags & OPTION_MANY_WORDS) && setting->default_text && *setting->default_text;
    if (!is_empty_list && !check_word_count(words, flags & (OPTION_MANY_WORDS | OPTION_ADDS_UP), error))
        return false;

    struct buf value = { 0 };
    config_line_value(words, &value);
    bool ok = flags & OPTION_ADDS_UP ? add_up(reader, setting, buf_slice(&value), error)
                                     : setting_store(setting, buf_slice(&value), error);
    buf_free(&value);
    return ok;
}

bool config_read_line(struct config_reader *reader, struct slice line, struct buf *error)
{
    line = config_line_content(line);
    if (line.len == 0)
        return true;
    struct words words;
    if (!words_split(line, &words)) {
        buf_append(error, SLICE("unbalanced quotes"));
        return false;
    }
    size_t error_start = error->len;
    buf_printf(error, "%.*s: ", SLICE_ARG(slice_head(words.items[0], SHOWN_NAME_MAX)));
    bool ok = slice_is(words.items[0], "include") ? read_include(reader, &words, error)
                                                  : read_setting(reader, line, &words, error);
    if (ok)
        error->len = error_start;
    words_free(&words);
    return ok;
}

static bool read_lines(struct config_reader *reader, const char *path, struct slice text, struct buf *error)
{
    size_t error_start = error->len;
    struct slice line;
    for (size_t number = 1; text_next_line(&text, &line); number++) {
        buf_printf(error, "%s:%zu: ", path, number);
        if (!config_read_line(reader, line, error)) {
            buf_append(error, slice_of(text_unseen_hint(line)));
            return false;
        }
        error->len = error_start;
    }
    return true;
}

/* Returns why the file cannot be read, or NULL. */
static const char *load_text(struct config_reader *reader, const char *path, struct buf *contents, struct slice *text)
{
    struct stat status;
    if (reader->only_surveys && stat(path, &status) == 0 &&
        (S_ISFIFO(status.st_mode) || S_ISCHR(status.st_mode) || S_ISSOCK(status.st_mode)))
        return NULL; /* reading it again could block the server */
    if (++reader->files_read > FILES_MAX)
        return "the config has more than 1024 files";
    /* Standard input may be a socket, which cannot be opened by its name. */
    bool is_stdin = strcmp(path, STDIN_PATH) == 0;
    if (is_stdin ? !file_read_to_end(STDIN_FILENO, CONFIG_FILE_MAX, contents)
                 : !file_read_all(path, CONFIG_FILE_MAX, contents))
        return errno == EFBIG ? "a config file may have at most 16 MB" : strerror(errno);
    *text = buf_slice(contents);
    return text_open_file(text);
}

bool config_read_file(struct config_reader *reader, const char *path, struct buf *error)
{
    struct buf contents = { 0 };
    struct slice text = { 0 };
    const char *cause = load_text(reader, path, &contents, &text);
    if (cause)
        buf_printf(error, "%s: %s", path, cause);
    bool ok = !cause && read_lines(reader, path, text, error);
    buf_free(&contents);
    return ok;
}

bool config_read_stdin(struct config_reader *reader, struct buf *error)
{
    return config_read_file(reader, STDIN_PATH, error);
}

bool config_survey(const struct registry *registry, const char *path, struct slice text, struct buf *error)
{
    for (size_t i = 0; i < registry_setting_count(registry); i++)
        registry_setting_at(registry, i)->included_lines.len = 0;
    struct config_reader reader = { .registry = registry, .only_surveys = true };
    const struct setting *dir = registry_find_setting(registry, SLICE("dir"));
    if (dir && dir->default_text)
        follow_dir(&reader, slice_of(dir->default_text));
    bool ok = read_lines(&reader, path, text, error);
    buf_free(&reader.folder);
    return ok;
}

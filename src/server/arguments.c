#include "server/arguments.h"

#include <stdlib.h>

#include "base/self.h"
#include "control/admin.h"
#include "spec/config_line.h"
#include "spec/config_reader.h"
#include <sys/stat.h>

static bool is_option(const char *word)
{
    return word[0] == '-' && word[1] == '-';
}

static bool is_stdin(const char *word)
{
    return strcmp(word, "-") == 0;
}

/*
 * Turns the option at the front of `words` into a config line, and returns how many words that took. A first value may
 * itself begin with dashes, unless the name came with its value in one word or is --save, which needs none.
 */
static int option_to_line(int count, char **words, struct buf *line)
{
    struct slice name = slice_of(words[0] + 2);
    bool is_save = slice_is(name, "save");
    bool needs_value = !is_save && !strchr(name.ptr, ' ');
    buf_append(line, name);
    int used = 1;
    for (; used < count && ((used == 1 && needs_value) || !is_option(words[used])); used++) {
        buf_append_byte(line, ' ');
        config_append_word(line, slice_of(words[used]));
    }
    if (is_save && used == 1)
        buf_append(line, SLICE(" \"\""));
    return used;
}

/* `words` is one option with its values. Its name may have come in one word with the first value. */
static void hide_if_secret(const struct registry *registry, int count, char **words)
{
    const char *name = words[0] + strlen("--");
    size_t name_size = strcspn(name, " \t");
    const struct setting *setting = registry_find_setting(registry, (struct slice){ name, name_size });
    if (!setting || !(setting->spec->flags & OPTION_SECRET))
        return;
    self_hide_argument(name + name_size);
    for (int i = 1; i < count; i++)
        self_hide_argument(words[i]);
}

static bool read_options(struct config_reader *reader, const struct registry *registry, int count, char **words,
                         struct buf *error)
{
    buf_append(error, SLICE("on the command line: "));
    if (count > 0 && !is_option(words[0])) {
        buf_printf(error, "'%s' is no option; see --help", words[0]);
        return false;
    }
    bool ok = true;
    for (int next = 0; ok && next < count;) {
        struct buf line = { 0 };
        int used = option_to_line(count - next, words + next, &line);
        hide_if_secret(registry, used, words + next);
        next += used;
        ok = config_read_line(reader, buf_slice(&line), error);
        buf_free(&line);
    }
    if (ok)
        error->len = 0;
    return ok;
}

static bool read_main_file(struct services *services, struct config_reader *reader, const char *path, struct buf *error)
{
    /* Before reading, since the file may change the working directory. */
    char *absolute = realpath(path, NULL);
    struct stat status;
    if (absolute && stat(absolute, &status) == 0 && S_ISREG(status.st_mode))
        admin_set_config_path(services->admin, absolute);
    free(absolute);
    return config_read_file(reader, path, error);
}

bool arguments_configure(struct services *services, int count, char **words, struct buf *error)
{
    const char *path = NULL;
    bool reads_stdin = count > 0 && is_stdin(words[count - 1]);
    count -= reads_stdin;
    if (count > 0 && words[0][0] != '-') {
        path = *words++;
        count--;
    }
    if (count > 0 && is_stdin(words[0])) {
        reads_stdin = true;
        words++;
        count--;
    }
    struct config_reader *reader = config_reader_new(services->registry);
    bool ok = !path || read_main_file(services, reader, path, error);
    config_reader_begin_arguments(reader);
    ok = ok && (!reads_stdin || config_read_stdin(reader, error)) &&
         read_options(reader, services->registry, count, words, error);
    config_reader_free(reader);
    return ok;
}

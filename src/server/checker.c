#include "server/checker.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"
#include "base/log.h"
#include "persist/check.h"
#include "server/arguments.h"

bool checker_is_named(const char *program)
{
    const char *slash = strrchr(program, '/');
    const char *name = slash ? slash + 1 : program;
    return strstr(name, "-check-rdb") || strstr(name, "-check-aof");
}

/* The option `dir` changes the working directory, but the file was named from the first one. */
static bool prepare(struct server *server, int count, char **options, struct buf *error)
{
    int here = open(".", O_PATH | O_CLOEXEC);
    bool configured = count == 0 || arguments_configure(server_services(server), count, options, error);
    if (here >= 0 && fchdir(here) != 0)
        log_warning("Cannot return to the working directory");
    file_close(here);
    log_set_level(LOG_LEVEL_WARNING);
    return configured && server_start_offline(server, error);
}

int checker_run(struct server *server, const char *program, int count, char **words)
{
    /* Those programs read no config: any database will do, and a cut log is a fault. */
    char link_options[][sizeof "--aof-load-truncated"] = { "--databases", "65536", "--aof-load-truncated", "no" };
    ARRAY_OF(char *) options = { 0 };
    for (size_t i = 0; checker_is_named(program) && i < ARRAY_LEN(link_options); i++)
        ARRAY_PUSH(&options, link_options[i]);
    const char *path = NULL;
    bool fixes = false;
    for (int i = 0; i < count; i++) {
        if (strcmp(words[i], "--fix") == 0)
            fixes = true;
        else if (!path)
            path = words[i];
        else
            ARRAY_PUSH(&options, words[i]);
    }

    struct services *services = server_services(server);
    struct buf error = { 0 };
    bool sound = false;
    if (!path || strncmp(path, "--", 2) == 0)
        fprintf(stderr, "Usage: %s%s FILE [--fix] [FILE.conf] [--OPTION VALUE ...]\n", program,
                checker_is_named(program) ? "" : " --check");
    else if (prepare(server, (int)options.count, options.items, &error))
        sound = check_data_file(services->persistence, path, fixes, stdout);
    else
        fprintf(stderr, "%s: %s\n", program, buf_text(&error));
    buf_free(&error);
    ARRAY_FREE(&options);
    return sound ? EXIT_SUCCESS : EXIT_FAILURE;
}

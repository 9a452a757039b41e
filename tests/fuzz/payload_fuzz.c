/*
 * A payload for RESTORE or FUNCTION RESTORE: a byte of format version, and the body. The checksum is added here.
 * A value that is accepted must bear the commands of its type, and its own DUMP must be accepted too.
 */
#include "base/mem.h"
#include "base/text.h"
#include "client/clients.h"
#include "cmd/persist/digest.h"
#include "exec/exec.h"
#include "persist/payload.h"
#include "support/fuzz.h"
#include "support/loose_values.h"
#include "support/sandbox.h"

static const char *const uses[VALUE_TYPE_COUNT] = {
    [VALUE_STRING] = "INCR k\nAPPEND k x\n",
    [VALUE_LIST] = "LRANGE k 0 -1\nLINSERT k AFTER a b\nLREM k -1 0\nRPOP k 2\nSORT k ALPHA\n",
    [VALUE_SET] = "SMEMBERS k\nSADD k 7 x\nSINTER k k\nSREM k a 3\nSPOP k 2\n",
    [VALUE_ZSET] = "ZRANGE k 0 -1 WITHSCORES\nZINCRBY k 1 m\nZRANK k low\nZUNION 2 k k\nZPOPMAX k\n",
    [VALUE_HASH] = "HGETALL k\nHPTTL k FIELDS 2 f 1\nHINCRBY k 1 1\nHPERSIST k FIELDS 1 f\nHRANDFIELD k 2\nHDEL k f\n",
    [VALUE_JSON] = "JSON.GET k $..*\nJSON.RESP k\nJSON.NUMINCRBY k $..* 1\nJSON.ARRPOP k $..*\nJSON.DEL k $..a\n",
    [VALUE_BLOOM] = "BF.INFO k\nBF.DEBUG k\nBF.MEXISTS k a b\nBF.ADD k a\nBF.SCANDUMP k 0\nBF.SCANDUMP k 1\n",
    [VALUE_VSET] =
        "VSIM k ELE a EF 1 FILTER .n\nVEMB k a\nVLINKS k a WITHSCORES\nVADD k VALUES 2 1 2 c M 4\nVREM k b\n",
    [VALUE_ARRAY] = "ARLEN k\nARGET k 0\nARINSERT k x\nARDEL k 1\n",
    [VALUE_STREAM] = ("XINFO STREAM k FULL\nXINFO GROUPS k\nXINFO CONSUMERS k g\nXPENDING k g - + 10\nXREVRANGE k + -\n"
                      "XREADGROUP GROUP g c STREAMS k 0\nXAUTOCLAIM k g d 0 0\nXADD k * f v\n"
                      "XREADGROUP GROUP g c STREAMS k >\nXCLAIM k g e 0 5-1 7-0 FORCE\nXDEL k 5-1\nXTRIM k MAXLEN 1\n"
                      "XINFO GROUPS k\nXGROUP DELCONSUMER k g c\n"),
};

/* In a block of exactly its size, so that a read past the end is seen. */
static struct slice seal(struct slice input)
{
    uint16_t version = fuzz_take_byte(&input);
    size_t summed = input.len + sizeof version;
    char *bytes = mem_alloc(summed + sizeof(uint64_t));
    if (input.len > 0)
        memcpy(bytes, input.ptr, input.len);
    memcpy(bytes + input.len, &version, sizeof version);
    uint64_t checksum = rdb_checksum(0, (struct slice){ bytes, summed });
    memcpy(bytes + summed, &checksum, sizeof checksum);
    return (struct slice){ bytes, summed + sizeof checksum };
}

static bool is_accepted(struct slice payload)
{
    struct restored restored = { 0 };
    struct buf error = { 0 };
    bool accepted = payload_restore(payload, loose_values(), &restored, &error);
    if (accepted && !restored.is_string)
        value_free(&restored.value);
    buf_free(&restored.scratch);
    buf_free(&error);
    return accepted;
}

static const struct entry *find(const struct services *services, const char *key)
{
    return db_peek(keyspace_db(services->keyspace, 0), slice_of(key));
}

static void run(const struct services *services, struct client *client, size_t argc, const struct slice *argv)
{
    exec_request(services->exec, client, command_table_resolve(services->commands, argc, argv), argc, argv);
}

static void restore(const struct services *services, struct client *client, const char *key, struct slice payload)
{
    struct slice words[] = { SLICE("RESTORE"), slice_of(key), SLICE("0"), payload, SLICE("REPLACE") };
    run(services, client, ARRAY_LEN(words), words);
}

static void check_own_dump(const struct services *services, struct client *client, enum rdb_dialect dialect)
{
    if (!find(services, "k"))
        return;
    struct digest original = digest_value(find(services, "k"));
    struct buf payload = { 0 };
    payload_dump(&payload, find(services, "k"), (struct payload_style){ dialect, true });
    restore(services, client, "copy", buf_slice(&payload));
    ASSERT(is_accepted(buf_slice(&payload)) && find(services, "copy"));
    struct digest copy = digest_value(find(services, "copy"));
    ASSERT(memcmp(&original, &copy, sizeof copy) == 0);
    buf_free(&payload);
}

static void use_value(const struct services *services, struct client *client, enum value_type type)
{
    struct slice lines = slice_of(uses[type]);
    for (struct slice line; text_next_line(&lines, &line);) {
        struct words words;
        ASSERT(words_split(line, &words));
        run(services, client, words.count, words.items);
        words_free(&words);
    }
}

static void try_on_server(struct slice payload)
{
    struct sandbox *sandbox = sandbox_new("");
    const struct services *services = sandbox_services(sandbox);
    struct buf replies = { 0 };
    struct client *client = clients_add_internal(services->clients, CLIENT_AUTHENTICATED, &replies);
    restore(services, client, "k", payload);
    check_own_dump(services, client, RDB_DIALECT_REDIS);
    if (find(services, "k"))
        use_value(services, client, entry_type(find(services, "k")));
    check_own_dump(services, client, RDB_DIALECT_VALKEY);
    clients_remove(client);
    buf_free(&replies);
    sandbox_free(sandbox);
}

static void copy_library(void *context, struct slice source)
{
    buf_append(context, source);
}

void fuzz_one(struct slice input)
{
    struct slice payload = seal(input);
    struct buf sources = { 0 };
    ASSERT(!payload_each_library(payload, copy_library, &sources) || sources.len == 0);
    buf_free(&sources);
    if (is_accepted(payload))
        try_on_server(payload);
    mem_free((void *)payload.ptr);
}

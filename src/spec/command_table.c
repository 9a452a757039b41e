#include "spec/command_table.h"

#include <stdlib.h>

#include "base/buf.h"
#include "base/mem.h"

enum {
    INDEX_BITS = 10,
    INDEX_SIZE = 1 << INDEX_BITS,
    WHOLE_SIGNATURE = sizeof(uint64_t)
};

/* A command name that clients can use. A name removed by rename-command stays in the index with a NULL slot. */
struct name {
    uint64_t signature;
    size_t size;
    struct command_slot *slot;
    char *text;
};

struct command_table {
    struct command_slot *slots;
    size_t count;
    size_t names;
    struct name index[INDEX_SIZE]; /* open addressing, at most half full */
};

/* The first and last bytes of a name in lower case. With the size, that is the whole of a name of up to 8 bytes. */
static inline uint64_t signature_of(struct slice name)
{
    const uint64_t each_byte = 0x0101010101010101;
    uint32_t head = 0;
    uint32_t tail = 0;
    if (name.len >= sizeof head) {
        memcpy(&head, name.ptr, sizeof head);
        memcpy(&tail, name.ptr + name.len - sizeof tail, sizeof tail);
    } else if (name.len > 0) {
        const unsigned char *bytes = (const unsigned char *)name.ptr;
        head = bytes[0] | (uint32_t)bytes[name.len / 2] << 8 | (uint32_t)bytes[name.len - 1] << 16;
    }
    uint64_t word = head | (uint64_t)tail << 32;
    uint64_t low = word & 0x7f * each_byte;
    uint64_t capitals = (low + (0x80 - 'A') * each_byte) & ~(low + (0x7f - 'Z') * each_byte) & ~word & 0x80 * each_byte;
    return word | capitals >> 2;
}

/* The index position that holds the name, or the free position where it would go. */
static inline size_t place_of(const struct command_table *table, struct slice name)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    uint64_t signature = signature_of(name);
    for (size_t at = signature * golden_ratio >> (64 - INDEX_BITS);; at = (at + 1) % INDEX_SIZE) {
        const struct name *known = &table->index[at];
        if (known->signature == signature && known->size == name.len &&
            (name.len <= WHOLE_SIGNATURE || slice_is(name, known->text)))
            return at;
        if (!known->text)
            return at;
    }
}

static bool add_name(struct command_table *table, struct slice name, struct command_slot *slot)
{
    struct name *place = &table->index[place_of(table, name)];
    if (place->slot || table->names == INDEX_SIZE - 1)
        return false;
    if (!place->text) {
        *place = (struct name){ signature_of(name), name.len, NULL, mem_text(name) };
        table->names++;
    }
    place->slot = slot;
    return true;
}

static int compare_slots(const void *left, const void *right)
{
    const struct command *a = ((const struct command_slot *)left)->row;
    const struct command *b = ((const struct command_slot *)right)->row;
    int order = strcmp(a->parent ? a->parent : a->name, b->parent ? b->parent : b->name);
    return order ? order : strcmp(a->parent ? a->name : "", b->parent ? b->name : "");
}

static size_t first_key_of(const struct command *row)
{
    const struct key_spec *spec = &row->keys[0];
    if (spec->layout == KEYS_NONE || spec->layout == KEYS_UNKNOWN || spec->keyword || (spec->flags & KEY_NOT_KEY))
        return 0;
    return (size_t)spec->start + (spec->layout == KEYS_COUNTED);
}

static void enter_slot(struct command_table *table, struct command_slot *slot)
{
    const struct command *row = slot->row;
    struct buf name = { 0 };
    if (row->parent) {
        slot->parent = command_table_find(table, slice_of(row->parent));
        if (!slot->parent)
            panic("the subcommand %s has no parent %s", row->name, row->parent);
        slot->parent->subcommand_count++;
        buf_printf(&name, "%s|", row->parent);
    } else if (!add_name(table, slice_of(row->name), slot)) {
        panic("the command %s is declared twice", row->name);
    }
    buf_append(&name, slice_of(row->name));
    slot->full_name = mem_text(buf_slice(&name));
    buf_free(&name);
    slot->first_key = first_key_of(row);
    slot->id = (uint32_t)(slot - table->slots);
}

struct command_table *command_table_new(const struct command_group *const *groups, size_t count)
{
    struct command_table *table = MEM_NEW(struct command_table);
    size_t rows = 0;
    for (size_t i = 0; i < count; i++)
        rows += groups[i]->count;
    table->slots = mem_alloc(rows * sizeof *table->slots);
    for (size_t i = 0; i < count; i++) {
        for (const struct command *row = groups[i]->rows; row < groups[i]->rows + groups[i]->count; row++)
            table->slots[table->count++] =
                (struct command_slot){ .row = row, .flags = row->flags, .group = groups[i]->name };
    }
    qsort(table->slots, table->count, sizeof *table->slots, compare_slots);
    for (size_t i = 0; i < table->count; i++)
        enter_slot(table, &table->slots[i]);
    return table;
}

void command_table_free(struct command_table *table)
{
    for (size_t i = 0; i < table->count; i++)
        mem_free(table->slots[i].full_name);
    for (size_t i = 0; i < INDEX_SIZE; i++)
        mem_free(table->index[i].text);
    mem_free(table->slots);
    mem_free(table);
}

size_t command_table_count(const struct command_table *table)
{
    return table->count;
}

struct command_slot *command_table_at(const struct command_table *table, size_t id)
{
    return &table->slots[id];
}

struct command_slot *command_table_find(const struct command_table *table, struct slice name)
{
    return table->index[place_of(table, name)].slot;
}

static struct command_slot *find_subcommand(struct command_slot *parent, struct slice name)
{
    for (size_t i = 1; i <= parent->subcommand_count; i++) {
        if (slice_is(name, parent[i].row->name))
            return &parent[i];
    }
    return NULL;
}

struct command_slot *command_table_find_full(const struct command_table *table, struct slice full_name)
{
    struct command_slot *likely = command_table_find(table, full_name);
    if (likely && slice_is(full_name, likely->full_name))
        return likely;
    for (size_t i = 0; i < table->count; i++) {
        if (slice_is(full_name, table->slots[i].full_name))
            return &table->slots[i];
    }
    return NULL;
}

struct command_slot *command_table_resolve(const struct command_table *table, size_t argc, const struct slice *argv)
{
    struct command_slot *slot = command_table_find(table, argv[0]);
    return slot && UNLIKELY(slot->subcommand_count > 0) && argc > 1 ? find_subcommand(slot, argv[1]) : slot;
}

struct command_slot *command_table_resolve_replayed(const struct command_table *table, size_t argc,
                                                    const struct slice *argv)
{
    if (LIKELY(command_table_find(table, argv[0])))
        return command_table_resolve(table, argc, argv);
    struct command_slot *slot = command_table_find_full(table, argv[0]);
    if (!slot || slot->parent)
        return NULL;
    if (slot->subcommand_count > 0 && argc > 1)
        slot = find_subcommand(slot, argv[1]);
    /* A hidden CONFIG or SHUTDOWN stays hidden. */
    return slot && (!(slot->flags & CMD_ADMIN) || slice_is(argv[0], "replconf")) ? slot : NULL;
}

bool command_table_rename(struct command_table *table, struct slice name, struct slice new_name)
{
    struct name *old = &table->index[place_of(table, name)];
    struct command_slot *slot = old->slot;
    if (!slot)
        return false;
    old->slot = NULL;
    if (new_name.len == 0 || add_name(table, new_name, slot))
        return true;
    old->slot = slot;
    return false;
}

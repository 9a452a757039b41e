/* The children of a large array or object. */
#include <sys/auxv.h>
#include <xxhash.h>

#include "base/mem.h"
#include "value/json/node.h"

enum {
    ROOM_MIN = 8
};

static size_t slot_mask(const struct json_branch *branch)
{
    return 2 * (size_t)branch->room - 1;
}

/* Clients choose the names, so the hash is keyed with the random bytes that the kernel gives each process. */
static size_t home_of(const struct json_branch *branch, struct slice name)
{
    uint64_t seed;
    memcpy(&seed, (const void *)getauxval(AT_RANDOM), sizeof seed); // NOLINT(performance-no-int-to-ptr)
    return XXH3_64bits_withSeed(name.ptr, name.len, seed) & slot_mask(branch);
}

static struct slice name_at(const struct json_branch *branch, size_t index)
{
    return json_node_text(&branch->names[index]);
}

/* The slot that holds the name, or the empty one where it would go. */
static uint32_t *slot_for(const struct json_branch *branch, struct slice name)
{
    size_t at = home_of(branch, name);
    while (branch->slots[at] && !slice_equal(name_at(branch, branch->slots[at] - 1), name))
        at = (at + 1) & slot_mask(branch);
    return &branch->slots[at];
}

/* Later entries of the same run move back, so that no search ends early at the hole. */
static void clear_slot(struct json_branch *branch, const uint32_t *slot)
{
    size_t mask = slot_mask(branch);
    size_t hole = (size_t)(slot - branch->slots);
    for (size_t at = (hole + 1) & mask; branch->slots[at]; at = (at + 1) & mask) {
        size_t home = home_of(branch, name_at(branch, branch->slots[at] - 1));
        if (((at - home) & mask) >= ((at - hole) & mask)) {
            branch->slots[hole] = branch->slots[at];
            hole = at;
        }
    }
    branch->slots[hole] = 0;
}

/* Grows or shrinks the room, which is a power of two, to suit `count` children. */
static void fit(struct json_branch *branch, size_t count)
{
    if (count <= branch->room && (count > branch->room / 4 || branch->room <= ROOM_MIN))
        return;
    for (branch->room = ROOM_MIN; branch->room < count;)
        branch->room *= 2;
    branch->values = mem_realloc(branch->values, branch->room * sizeof *branch->values);
    if (!branch->is_object)
        return;
    branch->names = mem_realloc(branch->names, branch->room * sizeof *branch->names);
    mem_free(branch->slots);
    branch->slots = mem_zalloc((slot_mask(branch) + 1) * sizeof *branch->slots);
    for (uint32_t i = 0; i < branch->count; i++)
        *slot_for(branch, name_at(branch, i)) = i + 1;
}

size_t json_branch_find(const struct json_branch *branch, struct slice name)
{
    uint32_t found = branch->slots ? *slot_for(branch, name) : 0;
    return found ? found - 1 : JSON_NOWHERE;
}

void json_branch_put(struct json_branch *object, struct slice name, struct json_node value)
{
    fit(object, object->count + 1);
    uint32_t *slot = slot_for(object, name);
    object->size += json_node_size(&value);
    if (*slot) {
        object->size -= json_node_size(&object->values[*slot - 1]);
        json_node_replace(&object->values[*slot - 1], value);
        return;
    }
    object->size += name.len;
    object->names[object->count] = json_node_of(name);
    object->values[object->count] = value;
    *slot = ++object->count;
}

void json_branch_insert(struct json_branch *array, size_t index, const struct json_node *values, size_t count)
{
    fit(array, array->count + count);
    memmove(array->values + index + count, array->values + index, (array->count - index) * sizeof *values);
    for (size_t i = 0; i < count; i++) {
        array->values[index + i] = values[i];
        array->size += json_node_size(&values[i]);
    }
    array->count += (uint32_t)count;
}

static void remove_member(struct json_branch *object, size_t index)
{
    struct slice name = name_at(object, index);
    object->size -= name.len;
    clear_slot(object, slot_for(object, name));
    json_node_free(&object->names[index]);
    size_t last = --object->count;
    if (index == last)
        return;
    *slot_for(object, name_at(object, last)) = (uint32_t)index + 1;
    object->names[index] = object->names[last];
    object->values[index] = object->values[last];
}

void json_branch_remove(struct json_branch *branch, size_t index, size_t count)
{
    for (size_t i = index + count; i-- > index;) {
        branch->size -= json_node_size(&branch->values[i]);
        json_node_free(&branch->values[i]);
        if (branch->is_object)
            remove_member(branch, i);
    }
    if (!branch->is_object && count > 0) {
        branch->count -= (uint32_t)count;
        memmove(branch->values + index, branch->values + index + count,
                (branch->count - index) * sizeof *branch->values);
    }
    fit(branch, branch->count);
}

void json_branch_sweep(struct json_branch *array, size_t index)
{
    size_t kept = index;
    for (size_t i = index; i < array->count; i++) {
        if (array->values[i].form != JSON_FORM_NONE)
            array->values[kept++] = array->values[i];
    }
    array->count = (uint32_t)kept;
    fit(array, kept);
}

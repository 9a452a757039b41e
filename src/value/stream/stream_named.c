#include "value/stream/stream_named.h"

#include "base/mem.h"

static bool is_before(const void *item, const void *name)
{
    return slice_compare(*(const struct slice *)item, *(const struct slice *)name) < 0;
}

static void *seek(const struct tree *tree, uint64_t key, struct slice name, struct tree_cursor *cursor)
{
    struct slice *found = tree_seek(tree, &(struct tree_probe){ key, is_before, &name }, cursor);
    return found && slice_equal(*found, name) ? found : NULL;
}

void *named_find(const struct tree *tree, uint64_t key, struct slice name)
{
    struct tree_cursor cursor;
    return seek(tree, key, name, &cursor);
}

void *named_add(struct tree *tree, uint64_t key, struct slice name, size_t size)
{
    struct tree_cursor cursor;
    if (seek(tree, key, name, &cursor))
        return NULL;
    struct slice *item = mem_zalloc(size + name.len);
    *item = (struct slice){ (char *)item + size, name.len };
    if (name.len > 0)
        memcpy((char *)item + size, name.ptr, name.len);
    tree_insert(tree, &cursor, key, item);
    return item;
}

void named_remove(struct tree *tree, uint64_t key, struct slice name)
{
    struct tree_cursor cursor;
    if (seek(tree, key, name, &cursor))
        tree_remove(tree, &cursor);
}

#include "acl/denials.h"

#include "base/clock.h"
#include "base/mem.h"

enum {
    MERGE_WINDOW_MS = 60 * 1000,
    MERGE_CANDIDATES = 10
};

static struct denial_entry *find_recent(struct denials *denials, const struct acl_denial *denial,
                                        enum acl_context context, int64_t now_ms)
{
    size_t looked_at = 0;
    RING_EACH(node, &denials->entries) {
        struct denial_entry *entry = CONTAINER_OF(node, struct denial_entry, link);
        if (looked_at++ == MERGE_CANDIDATES || now_ms - entry->updated_ms > MERGE_WINDOW_MS)
            break;
        if (entry->reason == denial->reason && entry->context == context &&
            slice_equal(buf_slice(&entry->user), denial->user) &&
            slice_equal(buf_slice(&entry->object), denial->object))
            return entry;
    }
    return NULL;
}

void denials_add(struct denials *denials, const struct acl_denial *denial, enum acl_context context,
                 struct slice client)
{
    struct acl_denial kept = { denial->reason, slice_head(denial->user, DENIAL_TEXT_MAX),
                               slice_head(denial->object, DENIAL_TEXT_MAX) };
    int64_t now_ms = clock_wall_ms();
    struct denial_entry *entry = find_recent(denials, &kept, context, now_ms);
    if (!entry) {
        entry = MEM_NEW(struct denial_entry);
        entry->id = denials->next_id++;
        entry->created_ms = now_ms;
        entry->reason = kept.reason;
        entry->context = context;
        buf_append(&entry->user, kept.user);
        buf_append(&entry->object, kept.object);
        denials->count++;
    }
    entry->count++;
    entry->updated_ms = now_ms;
    entry->client.len = 0;
    buf_append(&entry->client, slice_head(client, 4 * DENIAL_TEXT_MAX));
    link_remove(&entry->link);
    ring_append(denials->entries.next, &entry->link); /* inserts at the front */
}

void denials_trim(struct denials *denials, size_t keep)
{
    for (; denials->count > keep; denials->count--) {
        struct denial_entry *entry = CONTAINER_OF(denials->entries.prev, struct denial_entry, link);
        link_remove(&entry->link);
        buf_free(&entry->user);
        buf_free(&entry->object);
        buf_free(&entry->client);
        mem_free(entry);
    }
}

#include "client/broadcast.h"

#include <stdlib.h>

#include "base/array.h"
#include "base/mem.h"
#include "client/prefix_index.h"

#define QUEUE_KEEP_MAX (64 * KIB)

struct broadcast {
    struct topic_table *prefixes;
    struct prefix_index *index;
    ARRAY_OF(struct note) notes;
    struct buf names;                   /* the bytes of their keys */
    ARRAY_OF(struct changed_key) batch; /* for one prefix */
};

struct note {
    struct topic *prefix; /* NULL once its last listener has left */
    size_t name_offset;
    struct changed_key key;
};

struct noting {
    struct broadcast *broadcast;
    struct note note;
};

struct broadcast *broadcast_new(struct dict_env *dicts)
{
    struct broadcast *broadcast = MEM_NEW(struct broadcast);
    broadcast->prefixes = topic_table_new(dicts, 0);
    broadcast->index = prefix_index_new(dicts);
    return broadcast;
}

static void free_queue(struct broadcast *broadcast)
{
    ARRAY_FREE(&broadcast->notes);
    buf_free(&broadcast->names);
    ARRAY_FREE(&broadcast->batch);
}

void broadcast_free(struct broadcast *broadcast)
{
    topic_table_free(broadcast->prefixes);
    prefix_index_free(broadcast->index);
    free_queue(broadcast);
    mem_free(broadcast);
}

size_t broadcast_prefix_count(const struct broadcast *broadcast)
{
    return topic_table_count(broadcast->prefixes);
}

struct slice *broadcast_listen(struct broadcast *broadcast, struct client *client, struct link *listens,
                               struct slice prefix)
{
    struct member *member = topic_table_join(broadcast->prefixes, prefix, client);
    if (!member)
        return NULL;
    ring_append(listens, &member->of_client);
    if (member->topic->count == 1)
        prefix_index_add(broadcast->index, prefix, &member->topic->listed);
    return &member->topic->name;
}

void broadcast_stop_listening(struct broadcast *broadcast, struct link *listens)
{
    RING_EACH(node, listens) {
        struct topic *prefix = MEMBER_OF_CLIENT(node)->topic;
        if (prefix->count == 1)
            prefix_index_remove(broadcast->index, prefix->name, &prefix->listed);
    }
    ARRAY_EACH(note, &broadcast->notes) {
        if (note->prefix && !link_is_listed(&note->prefix->listed))
            note->prefix = NULL;
    }
    RING_EACH(node, listens)
        topic_table_leave(MEMBER_OF_CLIENT(node));
}

static void note_if_matching(void *context, struct link *item)
{
    struct noting *noting = context;
    struct topic *prefix = CONTAINER_OF(item, struct topic, listed);
    if (!slice_equal(slice_head(noting->note.key.name, prefix->name.len), prefix->name))
        return;
    noting->note.prefix = prefix;
    ARRAY_PUSH(&noting->broadcast->notes, noting->note);
}

bool broadcast_note_change(struct broadcast *broadcast, struct slice key, uint64_t writer)
{
    struct noting noting = { broadcast, { NULL, broadcast->names.len, { key, writer } } };
    prefix_index_each_candidate(broadcast->index, key, note_if_matching, &noting);
    if (!noting.note.prefix)
        return false;
    buf_append(&broadcast->names, key);
    return true;
}

static int compare_notes(const void *left, const void *right)
{
    const struct note *a = left;
    const struct note *b = right;
    if (a->prefix == b->prefix)
        return slice_compare(a->key.name, b->key.name);
    if (!a->prefix || !b->prefix)
        return a->prefix ? -1 : 1;
    return slice_compare(a->prefix->name, b->prefix->name);
}

/* Sends the leading notes that share a prefix, and returns how many those were. */
static size_t send_batch(struct broadcast *broadcast, const struct note *notes, size_t count, broadcast_sender *send,
                         void *context)
{
    ARRAY_RESERVE(&broadcast->batch, count);
    struct changed_key *keys = broadcast->batch.items;
    size_t distinct = 0;
    size_t taken = 0;
    for (; taken < count && notes[taken].prefix == notes->prefix; taken++) {
        const struct changed_key *key = &notes[taken].key;
        if (distinct == 0 || !slice_equal(keys[distinct - 1].name, key->name))
            keys[distinct++] = *key;
        else if (keys[distinct - 1].writer != key->writer)
            keys[distinct - 1].writer = 0;
    }
    RING_EACH(node, &notes->prefix->members)
        send(context, MEMBER_IN_TOPIC(node)->client, keys, distinct);
    return taken;
}

void broadcast_flush(struct broadcast *broadcast, broadcast_sender *send, void *context)
{
    size_t count = broadcast->notes.count;
    struct note *notes = broadcast->notes.items;
    if (count == 0)
        return;
    for (size_t i = 0; i < count; i++)
        notes[i].key.name.ptr = buf_slice(&broadcast->names).ptr + notes[i].name_offset;
    qsort(notes, count, sizeof *notes, compare_notes);
    for (size_t done = 0; done < count && notes[done].prefix;)
        done += send_batch(broadcast, notes + done, count - done, send, context);

    broadcast->notes.count = broadcast->names.len = 0;
    if (broadcast->notes.capacity * sizeof *notes + broadcast->names.cap > QUEUE_KEEP_MAX)
        free_queue(broadcast);
}

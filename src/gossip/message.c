#include "gossip/message.h"

#define SIGNATURE "RCmb"

enum {
    VERSION = 1,
    SHORT_TYPE_BIT = 0x8000,
    RESERVED_BYTES = 30,
    RUMOR_SIZE = 104,
    EXTENSION_PREFIX = 8,
    PUBLICATION_MAX = GIB + MIB,
};

/* Reading past the end, or meeting a bad field, sets `failed` for good and yields zeros. */
struct reader {
    struct slice rest;
    bool failed;
};

static struct slice read_bytes(struct reader *reader, size_t count)
{
    reader->failed |= count > reader->rest.len;
    struct slice bytes = slice_head(reader->rest, reader->failed ? 0 : count);
    reader->rest = slice_skip(reader->rest, bytes.len);
    return bytes;
}

static uint64_t read_number(struct reader *reader, size_t width)
{
    struct slice bytes = read_bytes(reader, width);
    uint64_t number = 0;
    for (size_t i = 0; i < bytes.len; i++)
        number = number << 8 | (uint8_t)bytes.ptr[i];
    return number;
}

static uint16_t read_16(struct reader *reader)
{
    return (uint16_t)read_number(reader, 2);
}

bool node_id_parse(struct slice text, struct node_id *id)
{
    if (text.len != NODE_ID_LEN)
        return false;
    bool valid = true;
    for (size_t i = 0; i < NODE_ID_LEN; i++)
        valid &= ((uint8_t)(text.ptr[i] - '0') < 10) | ((uint8_t)(text.ptr[i] - 'a') < 26);
    memcpy(id->text, text.ptr, NODE_ID_LEN);
    id->text[valid ? NODE_ID_LEN : 0] = '\0';
    return valid;
}

bool node_name_is_valid(struct slice text)
{
    for (size_t i = 0; i < text.len; i++) {
        uint8_t byte = (uint8_t)text.ptr[i];
        if (byte <= ' ' || byte == 0x7f || byte == ',' || byte == '"' || byte == '\'' || byte == '=' || byte == '\\')
            return false;
    }
    return text.len <= NODE_NAME_MAX;
}

static void read_id(struct reader *reader, struct node_id *id, bool optional)
{
    struct slice bytes = read_bytes(reader, NODE_ID_LEN);
    *id = (struct node_id){ 0 };
    if (!reader->failed && !(optional && bytes.ptr[0] == '\0'))
        reader->failed = !node_id_parse(bytes, id);
}

/* A text that ends with a zero somewhere in a field of `size` bytes. */
static struct slice read_text(struct reader *reader, size_t size)
{
    struct slice field = read_bytes(reader, size);
    struct slice text = slice_head(field, strnlen(field.ptr, field.len));
    reader->failed |= text.len == size;
    return reader->failed ? SLICE("") : text;
}

static void read_ip(struct reader *reader, char ip[NODE_IP_SIZE])
{
    struct slice text = read_text(reader, NODE_IP_SIZE);
    reader->failed |= !node_name_is_valid(text);
    memset(ip, 0, NODE_IP_SIZE);
    memcpy(ip, text.ptr, text.len);
}

static void read_slots(struct reader *reader, struct slot_set *slots)
{
    struct slice bytes = read_bytes(reader, sizeof *slots);
    memcpy(slots, bytes.ptr, bytes.len);
}

/* Epochs and offsets are shown as signed numbers, and an epoch must have room to grow. */
static uint64_t read_counter(struct reader *reader)
{
    uint64_t counter = read_number(reader, 8);
    reader->failed |= counter > INT64_MAX;
    return counter;
}

bool rumor_take(struct slice *rumors, struct rumor *rumor)
{
    struct reader reader = { *rumors };
    read_id(&reader, &rumor->id, false);
    rumor->ping_sent_s = (uint32_t)read_number(&reader, 4);
    rumor->pong_received_s = (uint32_t)read_number(&reader, 4);
    read_ip(&reader, rumor->address.ip);
    rumor->address.port = read_16(&reader);
    rumor->address.bus_port = read_16(&reader);
    rumor->flags = read_16(&reader);
    rumor->address.other_port = read_16(&reader);
    read_bytes(&reader, 2);
    if (!reader.failed)
        *rumors = reader.rest;
    return !reader.failed;
}

bool extension_take(struct slice *extensions, struct extension *extension)
{
    struct reader reader = { *extensions };
    size_t size = read_number(&reader, 4);
    *extension = (struct extension){ .type = read_16(&reader), .name = SLICE("") };
    read_bytes(&reader, 2);
    if (size < EXTENSION_PREFIX || size % 8 != 0)
        return false;
    struct reader data = { read_bytes(&reader, size - EXTENSION_PREFIX) };
    if (extension->type == EXTENSION_HOSTNAME || extension->type == EXTENSION_HUMAN_NAME)
        extension->name = read_text(&data, data.rest.len);
    if (extension->type == EXTENSION_FORGOTTEN || extension->type == EXTENSION_SHARD)
        read_id(&data, &extension->id, false);
    if (extension->type == EXTENSION_FORGOTTEN)
        extension->ban_seconds = read_number(&data, 8);
    if (reader.failed || data.failed)
        return false;
    *extensions = reader.rest;
    return true;
}

static bool is_publication(unsigned type)
{
    return type == MESSAGE_PUBLISH || type == MESSAGE_SHARD_PUBLISH;
}

size_t message_length(const char *prefix)
{
    struct reader reader = { { prefix, MESSAGE_PREFIX_SIZE } };
    bool is_signed = slice_equal(read_bytes(&reader, 4), SLICE(SIGNATURE));
    size_t length = read_number(&reader, 4);
    unsigned version = read_16(&reader);
    read_bytes(&reader, 2);
    unsigned type = read_16(&reader);
    size_t least = type & SHORT_TYPE_BIT ? MESSAGE_PREFIX_SIZE : MESSAGE_HEADER_SIZE;
    type &= ~(unsigned)SHORT_TYPE_BIT;
    size_t most = is_publication(type) || type == MESSAGE_MODULE ? PUBLICATION_MAX : MESSAGE_CONTROL_MAX;
    return is_signed && version == VERSION && length >= least && length <= most ? length : 0;
}

static void read_header(struct reader *reader, struct message *message)
{
    message->current_epoch = read_counter(reader);
    message->config_epoch = read_counter(reader);
    message->offset = read_number(reader, 8);
    if (message->offset > INT64_MAX) /* a replica that has never synchronized may say -1 */
        message->offset = 0;
    read_id(reader, &message->sender, false);
    read_slots(reader, &message->slots);
    read_id(reader, &message->primary, true);
    read_ip(reader, message->address.ip);
    message->extension_count = read_16(reader);
    read_bytes(reader, RESERVED_BYTES);
    message->address.other_port = read_16(reader);
    message->address.bus_port = read_16(reader);
    message->node_flags = read_16(reader);
    message->cluster_down = read_number(reader, 1) != 0;
    message->flags = (uint8_t)read_number(reader, 1);
    read_bytes(reader, 2);
    reader->failed |= node_id_equal(&message->sender, &message->primary);
}

static void read_heartbeat(struct reader *reader, struct message *message, size_t rumor_count)
{
    struct slice rumors = message->rumors = read_bytes(reader, rumor_count * RUMOR_SIZE);
    struct rumor rumor;
    while (!reader->failed && rumors.len > 0)
        reader->failed = !rumor_take(&rumors, &rumor);
    message->extensions = reader->rest;
    struct extension extension;
    for (size_t i = 0; i < message->extension_count && !reader->failed; i++)
        reader->failed = !extension_take(&reader->rest, &extension);
}

bool message_decode(struct slice bytes, struct message *message)
{
    if (bytes.len < MESSAGE_PREFIX_SIZE || message_length(bytes.ptr) != bytes.len)
        return false;
    struct reader reader = { slice_skip(bytes, 10) };
    *message = (struct message){ .address.port = read_16(&reader) };
    unsigned type = read_16(&reader);
    size_t rumor_count = read_16(&reader);
    message->is_short = type & SHORT_TYPE_BIT;
    type &= ~(unsigned)SHORT_TYPE_BIT;
    bool is_known = message->is_short ? is_publication(type) : type < MESSAGE_TYPE_COUNT;
    message->type = is_known ? (enum message_type)type : MESSAGE_TYPE_COUNT;
    if (!message->is_short)
        read_header(&reader, message);

    if (!is_known || type == MESSAGE_MODULE) {
        read_bytes(&reader, reader.rest.len);
    } else if (type <= MESSAGE_MEET) {
        read_heartbeat(&reader, message, rumor_count);
    } else if (type == MESSAGE_FAIL) {
        read_id(&reader, &message->subject, false);
    } else if (type == MESSAGE_UPDATE) {
        message->subject_epoch = read_counter(&reader);
        read_id(&reader, &message->subject, false);
        read_slots(&reader, &message->subject_slots);
    } else if (is_publication(type)) {
        size_t channel_size = read_number(&reader, 4);
        size_t payload_size = read_number(&reader, 4);
        message->channel = read_bytes(&reader, channel_size);
        message->payload = read_bytes(&reader, payload_size);
    }
    return !reader.failed && reader.rest.len == 0;
}

static void store_number(char *at, uint64_t number, size_t width)
{
    for (size_t i = 0; i < width; i++)
        at[i] = (char)(number >> 8 * (width - 1 - i));
}

static void write_number(struct buf *out, uint64_t number, size_t width)
{
    store_number(buf_reserve(out, width), number, width);
    out->len += width;
}

static void write_padded(struct buf *out, struct slice text, size_t size)
{
    memcpy(memset(buf_reserve(out, size), 0, size), text.ptr, text.len);
    out->len += size;
}

static void write_id(struct buf *out, const struct node_id *id)
{
    write_padded(out, slice_of(id->text), NODE_ID_LEN);
}

static void write_slots(struct buf *out, const struct slot_set *slots)
{
    buf_append(out, (struct slice){ (const char *)slots, sizeof *slots });
}

void rumor_append(struct buf *rumors, const struct rumor *rumor)
{
    write_id(rumors, &rumor->id);
    write_number(rumors, rumor->ping_sent_s, 4);
    write_number(rumors, rumor->pong_received_s, 4);
    write_padded(rumors, slice_of(rumor->address.ip), NODE_IP_SIZE);
    write_number(rumors, rumor->address.port, 2);
    write_number(rumors, rumor->address.bus_port, 2);
    write_number(rumors, rumor->flags, 2);
    write_number(rumors, rumor->address.other_port, 2);
    write_number(rumors, 0, 2);
}

void extension_append(struct buf *extensions, const struct extension *extension)
{
    bool is_name = extension->type == EXTENSION_HOSTNAME || extension->type == EXTENSION_HUMAN_NAME;
    bool has_ban = extension->type == EXTENSION_FORGOTTEN;
    size_t size = is_name ? (extension->name.len + 8) / 8 * 8 : NODE_ID_LEN;
    write_number(extensions, EXTENSION_PREFIX + size + (has_ban ? 8 : 0), 4);
    write_number(extensions, extension->type, 2);
    write_number(extensions, 0, 2);
    write_padded(extensions, is_name ? extension->name : slice_of(extension->id.text), size);
    if (has_ban)
        write_number(extensions, extension->ban_seconds, 8);
}

static void write_header(struct buf *out, const struct message *message)
{
    write_number(out, message->current_epoch, 8);
    write_number(out, message->config_epoch, 8);
    write_number(out, message->offset, 8);
    write_id(out, &message->sender);
    write_slots(out, &message->slots);
    write_id(out, &message->primary);
    write_padded(out, slice_of(message->address.ip), NODE_IP_SIZE);
    write_number(out, message->extension_count, 2);
    write_padded(out, SLICE(""), RESERVED_BYTES);
    write_number(out, message->address.other_port, 2);
    write_number(out, message->address.bus_port, 2);
    write_number(out, message->node_flags, 2);
    write_number(out, message->cluster_down, 1);
    write_number(out, message->flags, 1);
    write_number(out, 0, 2);
}

void message_encode(const struct message *message, struct buf *out)
{
    size_t start = out->len;
    write_padded(out, SLICE(SIGNATURE), 8);
    write_number(out, VERSION, 2);
    write_number(out, message->is_short ? 0 : message->address.port, 2);
    write_number(out, message->type | (message->is_short ? SHORT_TYPE_BIT : 0), 2);
    write_number(out, message->rumors.len / RUMOR_SIZE, 2);
    if (!message->is_short)
        write_header(out, message);

    if (message->type <= MESSAGE_MEET) {
        buf_append(out, message->rumors);
        buf_append(out, message->extensions);
    } else if (message->type == MESSAGE_FAIL) {
        write_id(out, &message->subject);
    } else if (message->type == MESSAGE_UPDATE) {
        write_number(out, message->subject_epoch, 8);
        write_id(out, &message->subject);
        write_slots(out, &message->subject_slots);
    } else if (is_publication(message->type)) {
        write_number(out, message->channel.len, 4);
        write_number(out, message->payload.len, 4);
        buf_append(out, message->channel);
        buf_append(out, message->payload);
    }
    store_number(out->data + start + 4, out->len - start, 4);
}

const char *message_type_name(enum message_type type)
{
    static const char *const names[MESSAGE_TYPE_COUNT] = { "ping",    "pong",     "meet",        "fail",
                                                           "publish", "auth-req", "auth-ack",    "update",
                                                           "mfstart", "module",   "publishshard" };
    return names[type];
}

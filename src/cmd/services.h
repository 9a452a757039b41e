/* The modules that handlers reach through `call->services`. The server fills this in and owns them. */
#pragma once

#include "exec/exec.h"

struct services {
    struct registry *registry;
    struct loop *loop;
    struct scheduler *scheduler;
    struct net *net;
    struct listeners *listeners;
    struct dict_env *dicts;
    struct command_table *commands;
    struct keyspace *keyspace;
    struct eviction *eviction;
    struct clients *clients;
    struct blocking *blocking;
    struct exec *exec;
    struct serving *serving;
    struct threading *threading;

    struct acl *acl;
    struct tls *tls;
    struct migrate_links *migrate_links;
    struct pubsub *pubsub;
    struct notify *notify;
    struct watch *watch;
    struct tracking *tracking;
    struct slowlog *slowlog;
    struct latency *latency;
    struct monitors *monitors;
    struct scripting *scripting;
    struct catalog *catalog;
    struct persistence *persistence;
    struct replication *replication;
    struct cluster *cluster;
    struct metrics *metrics;
    struct admin *admin;
    struct timed_pause *timed_pause;
    struct shutdown *shutdown;
    struct server_info *server_info;
    struct gauges *gauges;
};

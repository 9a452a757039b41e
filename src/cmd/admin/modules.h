/*
 * The features that Redis has as modules and Ferry has built in. Clients look for them in MODULE LIST, HELLO and INFO,
 * and config files load them. Ferry loads no code.
 */
#pragma once

#include "resp/reply.h"
#include "spec/registry.h"

struct module {
    const char *name; /* as MODULE LIST has it */
    int version;
    const char *group;   /* of its commands */
    const char *files;   /* the libraries that a `loadmodule` line may name for it, separated by spaces */
    const char *used_by; /* optional, for INFO */
    const char *uses;    /* the same */
};

/* Declares a module, beside its commands. The linker gathers them. */
#define BUILT_IN_MODULE(id, ...) \
    static const struct module id##_module = { __VA_ARGS__ }; \
    static const struct module *const id##_module_entry __attribute__((used, section("built_in_modules"))) = \
        &id##_module

void modules_register(struct registry *registry);
void modules_reply_list(struct reply *reply);
/* NULL if there is none of that name. */
const struct module *modules_find(struct slice name);

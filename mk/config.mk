# Build modes, compiler flags and libraries.
# CC, CFLAGS, CPPFLAGS, LDFLAGS and LDLIBS are the caller's, and come last.

MODE ?= release
LUA ?= lua5.1
PKG_CONFIG ?= pkg-config

PACKAGES := libevent_core libevent_extra libxxhash liblzf libisal libcbor libpcre2-8 tre libutf8proc openssl $(LUA)
WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wold-style-definition \
            -Wformat=2 -Wundef -Wvla -Wpointer-arith -Wwrite-strings -Wimplicit-fallthrough \
            -Wno-missing-field-initializers
SANITIZE := -O1 -fno-omit-frame-pointer -fno-sanitize-recover=all

BUILD := build/$(MODE)
SERVER := $(BUILD)/ferry-server

ifeq ($(MODE),release)
SERVER := build/ferry-server
MODE_FLAGS := -O2 -flto=auto -fstack-protector-strong
else ifeq ($(MODE),dev)
MODE_FLAGS := -O1
WERROR ?= 1
else ifeq ($(MODE),asan)
MODE_FLAGS := $(SANITIZE) -fsanitize=address,undefined
else ifeq ($(MODE),tsan)
MODE_FLAGS := $(SANITIZE) -fsanitize=thread
else ifeq ($(MODE),coverage)
MODE_FLAGS := -O0 --coverage -fprofile-update=atomic -DFERRY_COVERAGE
else
$(error MODE is '$(MODE)'; use release, dev, asan, tsan or coverage)
endif

# A sanitizer brings its own allocator.
ifneq ($(filter asan tsan,$(MODE)),)
MODE_FLAGS += -DFERRY_SANITIZE
else
PACKAGES += jemalloc
endif

ifeq ($(WERROR),1)
WARNINGS += -Werror
endif

# Library headers count as system headers, so that warnings are about Ferry's code only.
package_cflags = $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags $(1) 2>/dev/null))
package_libs = $(shell $(PKG_CONFIG) --libs $(1) 2>/dev/null)

# Lua is linked from its archive where there is one, so that src/script/intern.c can replace its hash of long strings.
LUA_ARCHIVE ?= $(wildcard $(shell $(PKG_CONFIG) --variable=libdir lua5.1 2>/dev/null)/lib$(LUA).a)
ifneq ($(LUA_ARCHIVE),)
LUA_LIBRARY := -Wl,--wrap=luaS_newlstr,--undefined=luaS_newlstr,--undefined=__wrap_luaS_newlstr $(LUA_ARCHIVE)
else
LUA_LIBRARY := $(call package_libs,$(LUA))
endif

LANGUAGE_FLAGS := -std=c11 -D_GNU_SOURCE -Isrc $(call package_cflags,$(PACKAGES))
CODE_FLAGS := -g -pthread -ffunction-sections -fdata-sections $(MODE_FLAGS)
COMPILE_FLAGS := $(LANGUAGE_FLAGS) $(WARNINGS) $(CODE_FLAGS) $(CPPFLAGS) $(CFLAGS)
LINK_FLAGS := $(CODE_FLAGS) $(filter -Werror,$(WARNINGS)) $(CFLAGS) $(LDFLAGS)
# libstemmer has no pkg-config file.
LIBRARIES := $(LUA_LIBRARY) $(call package_libs,$(filter-out $(LUA),$(PACKAGES))) -lstemmer -lm $(LDLIBS)

ifeq ($(V),1)
show = @true
quiet :=
else
show = @printf '  %-7s %s\n'
quiet := @
endif

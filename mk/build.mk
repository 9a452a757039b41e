# The server. Every C file under src/ is part of it.

SOURCES := $(sort $(shell find src -name '*.c' 2>/dev/null))
OBJECTS := $(SOURCES:%.c=$(BUILD)/%.o)

.PHONY: all run deps objects clean FORCE
all: $(SERVER) ## Build the server (the default)

# Make runs again after installing, because it reads the libraries' flags as it starts.
run: ## Install what is missing, build the server and start it with ARGS
	@scripts/install-deps build
	@$(MAKE) all
	$(SERVER) $(ARGS)

deps: ## Install the packages that the build needs
	@scripts/install-deps build

objects: $(OBJECTS) ## Compile without linking

clean: ## Remove everything built
	rm -rf build

# Rewrites the target only if its text differs, so that what depends on it is rebuilt just then.
record = @mkdir -p $(@D); text='$(subst ','\'',$(1))'; \
         [ "$$text" = "$$(cat $@ 2>/dev/null)" ] || printf '%s\n' "$$text" >$@

$(BUILD)/compile-flags: FORCE
	@$(PKG_CONFIG) --print-errors --short-errors --exists $(PACKAGES) || \
	    { echo 'A library is missing. `make deps` installs it or names its package.'; exit 1; }
	$(call record,$(shell $(CC) -dumpversion) $(filter-out -Werror,$(COMPILE_FLAGS)))

$(BUILD)/link-inputs: FORCE
	$(call record,$(OBJECTS) $(LDFLAGS) $(LIBRARIES))

$(BUILD)/%.o: %.c $(BUILD)/compile-flags
	$(show) CC $<
	@mkdir -p $(@D)
	$(quiet)$(CC) $(COMPILE_FLAGS) $(EXTRA_FLAGS) -fdebug-prefix-map="$(CURDIR)"=. -MMD -MP -c $< -o $@

# Objects are linked directly: an archive would drop those that only register commands.
# -rdynamic lets a crash report name its functions.
$(SERVER): $(OBJECTS) $(BUILD)/link-inputs
	$(show) LINK $@
	$(quiet)$(CC) $(LINK_FLAGS) -rdynamic $(OBJECTS) $(LIBRARIES) -o $@

include mk/commit.mk
-include $(OBJECTS:.o=.d)

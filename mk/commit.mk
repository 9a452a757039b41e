# The commit that the server names. In a source archive, `git archive` has filled in ARCHIVE_COMMIT.
define ARCHIVE_COMMIT
$Format:%H$
endef
COMMIT := $(shell { test -e .git && git rev-parse HEAD || echo '$(value ARCHIVE_COMMIT)'; } 2>/dev/null | grep -oE '^[0-9a-f]{8}')
MODIFIED := $(shell test -e .git && git --no-optional-locks status --porcelain src mk Makefile 2>/dev/null | wc -l)
COMMIT_FLAGS := $(if $(COMMIT),-DFERRY_COMMIT='"$(COMMIT)"') $(if $(filter-out 0,$(MODIFIED)),-DFERRY_MODIFIED=true)

$(BUILD)/commit-flags: FORCE
	$(call record,$(COMMIT_FLAGS))

$(BUILD)/src/base/commit.o: $(BUILD)/commit-flags
$(BUILD)/src/base/commit.o: private EXTRA_FLAGS += $(COMMIT_FLAGS)

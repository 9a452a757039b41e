# The benchmark. ONLY names rows.

LOAD_TOOL := $(BUILD)/scripts/bench/load
FLOOR_SERVER := $(BUILD)/scripts/bench/floor

$(LOAD_TOOL): $(LOAD_TOOL).o
	$(quiet)$(CC) $(LINK_FLAGS) $^ $(call package_libs,hiredis) -lm -o $@

$(FLOOR_SERVER): $(FLOOR_SERVER).o
	$(quiet)$(CC) $(LINK_FLAGS) $^ -o $@

.PHONY: bench
bench: ## Measure Ferry beside Redis and Valkey (FLAGS=--quick for a short run)
	@scripts/install-deps build test
	@$(MAKE) all $(LOAD_TOOL) $(FLOOR_SERVER)
	$(quiet)$(RUN_PYTHON) -m bench --load-tool $(LOAD_TOOL) $(FLAGS) $(foreach name,$(ONLY),'$(name)')

# Installing and packaging.

PREFIX ?= /usr/local
SYSCONFDIR ?= $(PREFIX)/etc

BINARY_PATH = $(DESTDIR)$(PREFIX)/bin/ferry-server
MANUAL_PATH = $(DESTDIR)$(PREFIX)/share/man/man1/ferry-server.1
CONFIG_MANUAL_PATH = $(DESTDIR)$(PREFIX)/share/man/man5/ferry.conf.5
DOC_FOLDER = $(DESTDIR)$(PREFIX)/share/doc/ferry
CONFIG_PATH = $(DESTDIR)$(SYSCONFDIR)/ferry/ferry.conf

.PHONY: install uninstall deb dist
install: $(SERVER) ## Install under PREFIX (and DESTDIR); an existing ferry.conf is kept
	install -D -m 755 $(SERVER) "$(BINARY_PATH)"
	install -D -m 644 packaging/ferry-server.1 "$(MANUAL_PATH)"
	packaging/config-manual conf/ferry.conf | install -D -m 644 /dev/stdin "$(CONFIG_MANUAL_PATH)"
	install -D -m 644 -t "$(DOC_FOLDER)" README.md CHANGELOG.md CONTRIBUTING.md redis-compat.md LICENSE Containerfile
	find docs conf -type f -exec install -D -m 644 {} "$(DOC_FOLDER)/{}" \;
	[ -e "$(CONFIG_PATH)" ] || install -D -m 644 conf/ferry.conf "$(CONFIG_PATH)"

uninstall: ## Remove what install put in place, except ferry.conf
	rm -f "$(BINARY_PATH)" "$(MANUAL_PATH)" "$(CONFIG_MANUAL_PATH)"
	rm -rf "$(DOC_FOLDER)"

deb: ## Build a Debian package in build/
	@scripts/install-deps build package
	@$(MAKE) all
	+@packaging/build-deb build

RELEASE = ferry-$(shell sed -n 's/.*define FERRY_VERSION "\(.*\)"/\1/p' src/base/version.h)
dist: ## Pack the last commit's source in build/; a server built from it still names that commit
	@mkdir -p build
	git archive --prefix=$(RELEASE)/ -o build/$(RELEASE).tar.gz HEAD

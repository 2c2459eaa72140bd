PREFIX  ?= $(if $(filter 0,$(shell id -u)),/usr/local,$(HOME)/.local)
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
LDFLAGS := -s -w -X github.com/emu-netlab/emu/internal/version.stamp=$(VERSION)
BUILD   := go build -ldflags '$(LDFLAGS)'
TEST    := go test -count=1
BENCH   ?= Ratio
SEEDS   ?= 1-1000
ROLES   ?= linkstate,atcast,mar,mrp
FUZZTIME ?= 1m
# The last release. At the next, name its commit here and run `make record-release`.
RELEASED := 0291ea6
# The source files to which the manual links.
LINKED_SOURCES = $(shell grep -ohP '\]\x28\.\./\K[\w./-]+' docs/*.md | sort -u)
export CGO_ENABLED := 0

.NOTPARALLEL:
.PHONY: build demo test test-unit test-e2e race lint promises record-release fuzz bench histories soak test-dist test-netem install dist clean

build: ## bin/emu and bin/nodeagent
	$(BUILD) -o bin/ ./cmd/...

demo: build ## run a built-in experiment
	rm -rf results/demo
	bin/emu run reroute --out results/demo
	@echo "Open results/demo/report.html in a browser."

test: test-unit test-e2e ## all tests

test-unit:
	$(TEST) $$(go list ./... | grep -v -e /test/ -e /experiments$$)

# One package at a time: a large lab would take the cores from one whose latency is being checked.
test-e2e: ## the tests that build labs
	$(TEST) -p 1 ./experiments ./test/...

race: ## all tests under the race detector
	GORACE='halt_on_error=1 atexit_sleep_ms=0' $(MAKE) test CGO_ENABLED=1 TEST='$(TEST) -race -timeout 30m'

lint: ## formatting, types and golangci-lint
	@test -z "$$(gofmt -l .)" || { echo "not formatted:"; gofmt -l .; exit 1; }
	go build ./...
	go vet -tags ship ./...
	golangci-lint run

promises: ## the Go API, commands, flags, keys and metrics of the last release still hold
	scripts/released.sh api $(RELEASED)
	$(TEST) ./test/promises

record-release: ## list the names of the last release for test/promises
	scripts/released.sh record $(RELEASED)

fuzz: ## every fuzz target, for FUZZTIME each
	scripts/fuzz.sh $(FUZZTIME)

bench: ## the table in docs/performance.md; as root, on an idle machine
	@scripts/bench.sh '$(BENCH)'

histories: ## random histories of faults, for SEEDS and ROLES
	$(TEST) -timeout 0 ./test/history -run 'TestHistories$$' -seeds $(SEEDS) -roles $(ROLES)

# linkstate runs alone: on saturated cores its bounded logs take all that time to fill.
soak: build ## ten minutes of churn for each role, watching memory
	scripts/soak.sh 600 atcast mrp mar
	scripts/soak.sh 600 linkstate

test-dist: ## the tarballs, make install and go install, from the last commit
	go test -count=1 -tags ship -timeout 20m ./test/ship

test-netem: ## the netem shaper, on Debian's kernel under QEMU
	scripts/netem-vm.sh

install: build ## both binaries into PREFIX/bin
	install -d '$(DESTDIR)$(PREFIX)/bin'
	install bin/emu bin/nodeagent '$(DESTDIR)$(PREFIX)/bin'

dist: dist-amd64 dist-arm64 ## a tarball for each architecture

dist-%:
	rm -rf dist/emu-$(VERSION)-linux-$*
	GOOS=linux GOARCH=$* $(BUILD) -trimpath -o dist/emu-$(VERSION)-linux-$*/ ./cmd/...
	cp -r --parents README.md docs $(LINKED_SOURCES) dist/emu-$(VERSION)-linux-$*/
	tar -C dist --owner=0 --group=0 --remove-files -czf dist/emu-$(VERSION)-linux-$*.tar.gz emu-$(VERSION)-linux-$*

clean:
	rm -rf bin dist

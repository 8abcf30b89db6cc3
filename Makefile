# Each target does its own set-up and says what it installs. See docs/testing.md.

LINT_VERSION := v2.15.0
LINT := .tools/golangci-lint-$(LINT_VERSION)
TESTFLAGS ?= ./...

.PHONY: build demo test lint linter docs dist clean parser demo-server test-servers

build: parser
	go build -o bin/ ./cmd/...

# The parser compiles while the servers download.
demo:
	@$(MAKE) --no-print-directory -j2 parser demo-server
	go run ./cmd/pgbrief-bench demo

test:
	@$(MAKE) --no-print-directory -j2 parser test-servers
	go test -timeout 15m $(TESTFLAGS)

lint: linter
	@unformatted=$$(gofmt -l .); [ -z "$$unformatted" ] || { echo "needs gofmt: $$unformatted"; exit 1; }
	go vet ./...
	$(LINT) run ./...

linter: $(LINT)

docs:
	go run ./cmd/pgbrief manual markdown > docs/commands.md.new
	mv docs/commands.md.new docs/commands.md

dist: parser
	scripts/dist.sh dist

clean:
	rm -rf bin dist .tools

parser:
	@echo "compiling PostgreSQL's parser (a minute or two, the first time)"
	@go build ./sql/parse

demo-server:
	@scripts/setup.sh demo
	@go run ./internal/pgserver/images

test-servers:
	@scripts/setup.sh test
	@go run ./internal/pgserver/images -all

$(LINT):
	@echo "installing golangci-lint $(LINT_VERSION) into .tools/"
	@GOBIN="$(CURDIR)/.tools" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
	@mv .tools/golangci-lint $@

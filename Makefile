# Each target installs what it needs first.

TOOLS := target/tools
VENV := $(TOOLS)/venv
VIEWERS := target/viewers
BROWSER := integration-tests/browser
export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: run check test snapshots test-production lint audit tools bench chaos corpus fuzz dist docs

run:
	@scripts/install-packages run
	cargo build --release --locked --workspace --bin vitrine
	@scripts/install-viewers $(VIEWERS)
	@VITRINE_API__VIEWERS_DIR=$(VIEWERS) exec target/release/vitrine serve $(if $(DATA),--data "$(DATA)")

# The quick loop: it starts no service. The tests of `iiif` are the one other set that needs none.
check:
	cargo fmt --all --check
	cargo clippy --quiet --locked --workspace --all-targets -- -D warnings
	cargo test --quiet --locked --workspace --lib --test arithmetic -- $(ONLY)

# ONLY=word runs the tests with that word in their names.
test: lint
	cargo build --locked --workspace --all-targets
	scripts/with-services cargo test --locked --workspace --tests --no-fail-fast -- --test-threads=3 $(ONLY)
	cargo test --quiet --locked --workspace --doc -- $(ONLY)

# Records the snapshots again, after a change to an answer that was meant.
snapshots: tools
	cargo build --locked --workspace --all-targets
	INSTA_UPDATE=always scripts/with-services cargo test --locked --workspace --test snapshots

# The same binaries on the servers of a real deployment, which come from conda-forge. ONLY=word works here too.
test-production: tools
	@scripts/install-servers minio rabbitmq postgresql kubernetes prometheus
	cargo build --locked --workspace --all-targets
	scripts/with-production-services cargo test --locked --workspace --test production -- --test-threads=1 $(ONLY)
	scripts/with-services cargo test --locked --workspace --test cluster -- --test-threads=1 $(ONLY)

# rustfmt silently leaves a statement alone when one of its lines cannot fit. The last step finds those.
lint: tools
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	ruff check --quiet .
	ruff format --quiet --check .
	$(BROWSER)/node_modules/.bin/eslint --config $(BROWSER)/eslint.config.mjs .
	rustfmt --check --edition 2024 fuzz/*.rs
	shellcheck scripts/* .ci/run deploy/debian/p*
	! grep -rnE --include='*.rs' --exclude-dir=node_modules '^.{141,}' bench crates integration-tests

audit:
	scripts/audit

# ONLY=word runs one part. BENCH_IMAGES and IIPSRV are described in docs/performance.md.
bench: tools
	@scripts/install-packages bench
	cargo build --release --locked --workspace
	scripts/with-services target/release/vitrine-bench $(ONLY)

# SEED=n chooses another order of faults.
chaos: tools
	@scripts/install-servers minio rabbitmq postgresql
	cargo build --locked --workspace --all-targets
	CHAOS_ASSETS=2000 CHAOS_SEED=$(or $(SEED),1) \
	    scripts/with-production-services cargo test --locked --workspace --test chaos -- --nocapture

# Ingests the images and PDFs under DIR, and compares each with other decoders. POLICY=name tries one.
corpus: tools
	@test -d "$(DIR)" || { echo "Name a folder: make corpus DIR=..." >&2; exit 2; }
	cargo build --release --locked --workspace --bin vitrine
	python integration-tests/python/corpus.py target/release/vitrine "$(DIR)" $(if $(POLICY),--policy $(POLICY))

# Each parser gets SECONDS, ten minutes by default.
fuzz:
	command -v cargo-fuzz > /dev/null || cargo install --locked cargo-fuzz
	for parser in $$(cargo fuzz list); do \
	    cargo fuzz run --sanitizer none --debug-assertions $$parser -- -dict=fuzz/words.dict -max_total_time=$(or $(SECONDS),600) || exit; \
	done

dist:
	@scripts/install-packages run
	cargo build --profile dist --locked --workspace --bins
	@scripts/install-viewers $(VIEWERS)
	scripts/make-deb target/dist $(VIEWERS) target/dist

# `--all-targets` gives the features that the tests were built with, so nothing is compiled twice.
docs:
	cargo build --locked --workspace --all-targets
	target/debug/vitrine settings > docs/settings.md

tools:
	@scripts/install-packages test
	@$(MAKE) -j2 --no-print-directory --silent $(TOOLS)/python.done $(BROWSER)/node_modules/.package-lock.json

$(TOOLS)/python.done: integration-tests/requirements.txt
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet -r $<
	touch $@

$(BROWSER)/node_modules/.package-lock.json: $(BROWSER)/package-lock.json
	cd $(BROWSER) && npm ci --ignore-scripts --no-audit --no-fund --loglevel=error

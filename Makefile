# Every target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin
IN_PARALLEL := --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
# uv installs ten times as fast as pip, which takes over where uv cannot run or reach an index.
INSTALL = $(BIN)/uv pip install --quiet --python $(BIN)/python --editable $(1) \
	|| $(BIN)/pip install --quiet --no-compile --editable $(1)
# Installing compiles no byte code, so Python has to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all test-lowest lint docs bench bay-area puget-sound freising figures test-install check-all

demo: .venv/.installed
	@out=outputs/demo; n=1; while [ -e $$out ]; do n=$$((n + 1)); out=outputs/demo-$$n; done; \
	$(BIN)/abm run demo --out $$out && $(BIN)/abm report $$out

test test-all test-lowest: export OPENBLAS_NUM_THREADS = 1
test-all test-lowest: export ALL_EXAMPLES = 1

test: .venv/.installed-dev .venv/.installed-docs
	$(BIN)/pytest $(IN_PARALLEL) -m "not slow"

test-all: .venv/.installed-dev .venv/.installed-docs
	$(BIN)/pytest $(IN_PARALLEL)

# The tests on the lowest version of each dependency that pyproject.toml declares.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	sed -n 's/.*"\([a-z][a-z0-9-]*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > .venv-lowest/pins.txt
	.venv-lowest/bin/pip install --quiet --editable ".[dev]" --constraint .venv-lowest/pins.txt
	.venv-lowest/bin/pytest $(IN_PARALLEL)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy abm
	$(BIN)/lint-imports

# The manual as a static site. Any warning, such as a broken link, fails it.
docs: .venv/.installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "Open site/index.html"

CASES := housing_year.py "housing_year.py --continuous" kernels.py shadow_prices.py day_paths.py \
	"grouped_zones.py generated_city" "grouped_zones.py bay_area" \
	"metropolitan_year.py generated_city" "metropolitan_year.py bay_area" \
	assignment.py whole_year.py demography.py history.py sweep.py shared_years.py estimators.py \
	report.py limits.py "synthesis.py metropolis ../shared/data" rents.py peer_networks.py

# Runs every case, and fails at the end if any missed its target.
bench: .venv/.installed-bench
	@missed=0; for one in $(CASES); do echo "== $$one"; $(BIN)/python benchmarks/$$one || missed=1; done; exit $$missed

# docs/your-own-region.md follows these steps. Finished ones are skipped, and the run resumes.
STUDY := outputs/bay-area-study
CASE := calibration/bay_area

bay-area: $(STUDY)/fit/scenario.toml $(STUDY)/hindcast-fit/scenario.toml
	$(BIN)/abm run $(STUDY)/hindcast-fit/scenario.toml --out $(STUDY)/hindcast --resume > /dev/null
	$(BIN)/abm run $(STUDY)/fit/scenario.toml --out outputs/bay-area --resume
	$(BIN)/abm validate $(STUDY)/hindcast $(STUDY)/observed_2015.csv --leave-out county \
		--bands-for outputs/bay-area --out $(STUDY)/validation --overwrite
	$(BIN)/abm export outputs/bay-area bands --year 2020 --out outputs/bay-area-bands.csv
	$(BIN)/abm report $(STUDY)/validation
	$(BIN)/abm report $(STUDY)/fit
	$(BIN)/abm report outputs/bay-area

$(STUDY)/region/zones.geojson: | .venv/.installed
	@test -f "$(DATA)/landuse_2010.csv" || { echo "give DATA=<the folder with landuse_2010.csv>"; exit 2; }
	$(BIN)/python $(CASE)/prepare.py "$(DATA)" $(STUDY)
	rm -rf $(STUDY)/region
	$(BIN)/abm synthesize $(CASE)/synthesis.toml $(STUDY)/region
	cp $(STUDY)/zones.geojson $@

$(STUDY)/skims.omx: $(STUDY)/region/zones.geojson
	$(BIN)/python $(CASE)/roads.py "$(DATA)" $(STUDY)
	$(BIN)/abm import cube "$(DATA)/network/transit_lines.zip" $(STUDY)/region --overwrite \
		--nodes "$(DATA)/network/nodes.csv" --links "$(DATA)/network/links.csv" \
		--fares $(STUDY)/fares.csv --hours 3,6,10,15,19,27
	$(BIN)/abm skims $(CASE)/skims.toml --out $@ --overwrite
	$(BIN)/abm check $(CASE)/base.toml

$(STUDY)/fit/scenario.toml: $(STUDY)/skims.omx
	$(BIN)/abm fit $(CASE)/forecast.toml --out $(@D) --resume

$(STUDY)/hindcast-fit/scenario.toml: $(STUDY)/skims.omx
	$(BIN)/abm fit $(CASE)/hindcast.toml --out $(@D) --resume

SOUND := outputs/puget-sound-study

puget-sound: $(SOUND)/fit/scenario.toml $(SOUND)/backcast-fit/scenario.toml
	$(BIN)/abm run $(SOUND)/backcast-fit/scenario.toml --out $(SOUND)/backcast --resume > /dev/null
	$(BIN)/abm run $(SOUND)/fit/scenario.toml --out outputs/puget-sound --resume
	$(BIN)/abm validate $(SOUND)/backcast $(SOUND)/observed_2010.csv \
		--bands-for outputs/puget-sound --out $(SOUND)/validation --overwrite
	$(BIN)/abm report outputs/puget-sound

$(SOUND)/region/zones.csv: | .venv/.installed-gis
	@test -f "$(DATA)/fazxy.txt" || { echo "give DATA=<the folder with fazxy.txt>"; exit 2; }
	$(BIN)/python calibration/puget_sound/prepare.py "$(DATA)" $(SOUND)
	rm -rf $(SOUND)/region-2000 $(@D)
	$(BIN)/abm synthesize calibration/puget_sound/synthesis.toml $(SOUND)/region-2000 \
		--set zones.file=$(SOUND)/zones_2000.csv
	$(BIN)/abm synthesize calibration/puget_sound/synthesis.toml $(@D)

$(SOUND)/fit/scenario.toml: $(SOUND)/region/zones.csv
	$(BIN)/abm fit calibration/puget_sound/forecast.toml --out $(@D) --resume

$(SOUND)/backcast-fit/scenario.toml: $(SOUND)/region/zones.csv
	$(BIN)/abm fit calibration/puget_sound/backcast.toml --out $(@D) --resume

TOWN := outputs/freising-study

freising: $(TOWN)/region/zones.csv
	$(BIN)/abm fit calibration/freising.toml --out $(TOWN)/fit --resume
	$(BIN)/abm run $(TOWN)/fit/scenario.toml --out outputs/freising --resume
	$(BIN)/abm report outputs/freising

$(TOWN)/region/zones.csv: | .venv/.installed
	$(BIN)/abm import silo "$(DATA)" $(@D)

# The first study as the manual has it, installed from a wheel and from a git URL, outside the checkout.
test-install: .venv/.installed
	$(BIN)/python tests/installed_study.py wheel
	$(BIN)/python tests/installed_study.py git

SHARED ?= ../shared/data
SCRIPTS := "travel_gains.py demo" fifty_years.py "building.py demo" quiet_city.py rents.py pairing.py \
	"labour.py $(CASE)/realism.toml" "freising_bids.py $(TOWN)/region" "stability.py outputs/stability" \
	"puget_sound_moves.py $(SHARED)/puget_sound" "bay_area_commutes.py $(SHARED)/bay_area" \
	"choice_sets.py $(SHARED)/swissmetro/swissmetro.dat"

# The scripts whose figures the manual quotes. They need the three regions.
figures: .venv/.installed-gis
	$(BIN)/python docs/columns.py
	$(BIN)/abm sweep scenarios/stability.toml --seeds 20 --out outputs/stability --resume
	for one in $(SCRIPTS); do $(BIN)/python calibration/$$one || exit; done

check-all: lint docs test-all test-lowest test-install demo
	$(MAKE) bay-area DATA=$(SHARED)/bay_area
	$(MAKE) puget-sound DATA=$(SHARED)/puget_sound
	$(MAKE) freising DATA=$(SHARED)/freising
	$(MAKE) figures bench

$(BIN)/pip:
	$(PYTHON) -m venv .venv
	-$(BIN)/pip install --quiet --only-binary uv uv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(call INSTALL,.)
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/pip
	$(call INSTALL,".[$*]")
	touch $@

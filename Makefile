PYTHON ?= python3
VENV ?= .venv
# The folder of test images that the measurements use (docs/results.md).
DATA ?= data

BIN := $(VENV)/bin
GSURE := $(BIN)/gsure
INSTALLED := $(VENV)/.installed
PEERS := $(VENV)/.peers
TRAINING := $(VENV)/.training

.PHONY: demo test lint smoke wheel-check oldest batch pictures samples train paper quality formats bench clean
.DELETE_ON_ERROR:

demo: $(INSTALLED)
	$(GSURE) deblur sample_images/clock.png --report -o out/clock.png

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict

smoke: $(INSTALLED)
	$(GSURE) degrade sample_images/camera.png --psf disk:3 --sigma 2 -o out/smoke/blurred.png
	$(GSURE) tune out/smoke/blurred.png --psf auto -o out/smoke/tuned.yaml
	$(GSURE) deblur out/smoke/tuned.yaml --report -o out/smoke/sharp.png
	$(GSURE) upscale sample_images/cat_small.png --scale 2 -o out/smoke/large.png
	$(GSURE) deblur out/smoke/blurred.png --psf varying --region 9,9,99,99 -o out/smoke/part.png
	$(GSURE) denoise sample_images/cat_noisy.jpg -o out/smoke/clean.png
	$(GSURE) merge sample_images/notice.gif --scale 2 -o out/smoke/merged.png
	$(GSURE) deblur sample_images/deep_field.fits --iterations 2 -o out/smoke/field.fits
	$(GSURE) deblur configs/volume.yaml --iterations 1 -o out/smoke/stack.tif
	$(GSURE) compare configs/smoke.yaml --criterion projected,gcv,oracle -o out/smoke/compare

# Install the built wheel alone, and run the main job outside the checkout.
wheel-check: $(INSTALLED)
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir "$$scratch" . && \
	$(PYTHON) -m venv "$$scratch/venv" && \
	cp sample_images/cat_shaken.png "$$scratch" && cd "$$scratch" && \
	venv/bin/pip install --quiet *.whl && \
	test -f venv/lib/*/site-packages/gsure_cli/py.typed && \
	venv/bin/gsure deblur cat_shaken.png --report && \
	venv/bin/gsure upscale cat_shaken.png --scale 1.5 -o large.png

# The smoke check, with every dependency at its lower bound.
oldest:
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	sed -n '/^dependencies/,/^raw/s/.*"\([A-Za-z-]*\)>=\([0-9.]*\)".*/\1==\2/p' pyproject.toml > "$$scratch/pins" && \
	$(PYTHON) -m venv "$$scratch" && \
	"$$scratch/bin/pip" install --quiet --requirement "$$scratch/pins" opencv-python-headless==4.10.0.84 . && \
	touch "$$scratch/.installed" && $(MAKE) smoke VENV="$$scratch"

# A pattern rule for your own images: make -j4 batch IN=photos PSF=disk:3
IN ?= photos
PSF ?= auto
batch: $(patsubst $(IN)/%.png,out/%.png,$(wildcard $(IN)/*.png))

out/%.png: $(IN)/%.png | $(INSTALLED)
	$(GSURE) deblur $< --psf $(PSF) --threads 1 --quiet -o $@

pictures: $(PEERS)
	PYTHONPATH=. $(BIN)/python docs/make_pictures.py

samples: $(PEERS)
	PYTHONPATH=. $(BIN)/python sample_images/make.py

# Networks start from nothing. START=checkpoint resumes a run that was stopped, and START=shipped
# trains the shipped weights further. TRAIN takes other options, such as --minutes 30.
MODELS ?= noise unrolled upscaler restorer judge forecast
START ?= nothing
train: $(addprefix train-,$(MODELS))

# Each reads what the one before has learnt.
train-judge: $(filter train-restorer,$(addprefix train-,$(MODELS)))
train-forecast: $(filter train-judge,$(addprefix train-,$(MODELS)))

train-noise train-forecast: train-%: $(TRAINING)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m training.$* $(DATA)

train-%: $(TRAINING)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m training.$* $(DATA) --start $(START) $(TRAIN)

paper formats: $(INSTALLED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.$@ $(DATA)

# SECTIONS may name a part, such as SECTIONS=levin.
quality: $(PEERS)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.quality $(DATA) $(SECTIONS)

bench: $(PEERS)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.speed $(SECTIONS)

clean:
	rm -rf out build dist
	find gsure_cli -name __pycache__ -prune -exec rm -r {} +

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

$(PEERS): $(INSTALLED)
	$(BIN)/pip install --quiet --editable '.[bench]'
	touch $@

$(TRAINING): $(INSTALLED)
	$(BIN)/pip install --quiet --editable '.[train]'
	touch $@

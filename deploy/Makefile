# The slow checks of the deployment. Run them as `make check-deploy`, from the repository's root.
BIN ?= $(abspath ../.venv/bin)
CACHE ?= $(HOME)/.cache/sdcor-stream/deploy
COMPOSE ?= docker-compose
TOOLS := $(CACHE)/tools/bin
BUILDAH := buildah --root $(CACHE)/images --runroot $(CACHE)/run --storage-driver vfs
export BUILDAH_ISOLATION := chroot

.PHONY: check files image running

check: files running

files: $(TOOLS)/hadolint
	$(TOOLS)/hadolint Dockerfile
	$(COMPOSE) --file ../docker-compose.yml --profile dask config --quiet
	kubectl kustomize kubernetes > $(CACHE)/kustomized.yaml
	$(TOOLS)/kubernetes-validate --strict $(CACHE)/kustomized.yaml kubernetes/once.yaml kubernetes/dask.yaml
	promtool check config prometheus/prometheus.yml
	amtool check-config alertmanager/alertmanager.yml
	promtool test rules checks/alerts_test.yml

running: image
	cd .. && BUILDAH='$(BUILDAH)' $(BIN)/pytest -s deploy/checks/check_*.py

# The base is plain Debian, made here, so that neither a Docker engine nor a registry is needed.
image: $(CACHE)/base $(CACHE)/wheels
	$(BUILDAH) build --quiet --format docker --pull-never --build-arg BASE=localhost/sdcor-base \
		--volume $(CACHE)/wheels:/wheels:ro --file Dockerfile --tag sdcor-stream:local ..
	$(BUILDAH) rmi --prune

$(CACHE)/debian:
	rm -rf $@.part && mkdir -p $@.part
	debootstrap --variant=minbase --include=python3-venv bookworm $@.part > $@.log
	mv $@.part $@

$(CACHE)/base: | $(CACHE)/debian
	$(BUILDAH) from --name base scratch
	$(BUILDAH) add --quiet base $(CACHE)/debian /
	$(BUILDAH) config --env PATH=/usr/bin:/bin --env PIP_NO_INDEX=1 --env PIP_FIND_LINKS=/wheels base
	$(BUILDAH) commit --quiet --rm base sdcor-base
	touch $@

$(CACHE)/wheels: ../constraints.txt ../pyproject.toml
	$(BIN)/pip download --quiet --python-version 3.11 --only-binary :all: --dest $@ \
		--constraint ../constraints.txt '../[all]' hatchling
	touch $@

$(TOOLS)/hadolint: requirements.txt
	$(BIN)/python -m venv $(CACHE)/tools
	$(TOOLS)/pip install --quiet --requirement requirements.txt
	touch $@

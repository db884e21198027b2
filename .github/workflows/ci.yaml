name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:
  workflow_dispatch:
    inputs:
      kubernetes:
        description: The Kubernetes of the cluster tests
        type: choice
        options: ["1.34", newest]

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  checks:
    name: ${{ matrix.stage }}
    runs-on: ubuntu-24.04
    # Ubuntu has Chromium only as a snap.
    container: buildpack-deps:bookworm
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        stage: [lint, test, programs]
    steps:
      - uses: actions/checkout@v5
        with:
          # Some tests build the last release from the history.
          fetch-depth: 0
          persist-credentials: false
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
          micromamba-binary-path: /usr/local/bin/micromamba
      - name: Trust the checkout, which belongs to the runner's user
        run: git config --system --add safe.directory '*'
      - run: .ci/run ${{ matrix.stage }}

  cluster:
    # Not in a container: it runs a kubelet.
    runs-on: ubuntu-24.04
    timeout-minutes: 75
    env:
      CLUSTER_KUBERNETES: ${{ inputs.kubernetes || '1.34' }}
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - uses: actions/setup-go@v6
        with:
          go-version-file: scripts/cluster/tools/go.mod
          cache: false
      - run: sudo --preserve-env=CI,CLUSTER_KUBERNETES env "PATH=$PATH" .ci/run cluster

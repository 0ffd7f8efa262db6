name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-latest
    container:
      image: python:3.11-bookworm
      options: --privileged  # the test of a full disk mounts a small one
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # the upgrade tests run the released commits
      - run: git config --global --add safe.directory "$PWD" && .ci/run

# Runs `cargo test` on each system. For a tag, also builds the release archives and attaches them
# to a draft release. See docs/releasing.md.
name: CI

on:
  push:
    branches: [main]
    tags: ["**"]
  pull_request:

permissions:
  contents: read

env:
  # The archives are reproducible only with the same compiler.
  RUSTUP_TOOLCHAIN: 1.95.0

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - run: rustup toolchain install ${{ env.RUSTUP_TOOLCHAIN }} --profile minimal --no-self-update
      - run: cargo test --locked --no-fail-fast

  build-on-debian:
    if: github.ref_type == 'tag'
    runs-on: ubuntu-latest
    # `.ci/run` tests the release scripts on Debian 12.
    container: rust:bookworm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      # The container runs as root, who does not own the checkout.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: >
          rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
          --target aarch64-unknown-linux-gnu,x86_64-pc-windows-gnu
      - run: .ci/release-tools
      - run: packaging/release x86_64-unknown-linux-gnu aarch64-unknown-linux-gnu x86_64-pc-windows-gnu
      - uses: actions/upload-artifact@v7
        with:
          name: debian
          path: target/dist/plt-*
          if-no-files-found: error

  build-on-macos:
    if: github.ref_type == 'tag'
    runs-on: macos-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - run: >
          rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
          --target aarch64-apple-darwin,x86_64-apple-darwin
      - run: packaging/release aarch64-apple-darwin x86_64-apple-darwin
      - uses: actions/upload-artifact@v7
        with:
          name: macos
          path: target/dist/plt-*
          if-no-files-found: error

  draft-release:
    needs: [test, build-on-debian, build-on-macos]
    runs-on: ubuntu-latest
    timeout-minutes: 10
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v6
      - uses: actions/download-artifact@v8
        with:
          path: dist
          merge-multiple: true
      - run: packaging/checksums dist
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --verify-tag --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}

name: CI
on: [push, pull_request]

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
      - run: ./run pytest -m install

  docker:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: docker build -t hpdg-biharmonic .
      - name: Solve on two ranks, into a mounted folder
        run: |
          docker run --rm --user "$(id -u)" -v "$PWD":/data hpdg-biharmonic \
            mpirun -n 2 hpdg-biharmonic solve demos/plates/flat_slab.toml --out results
          jq --exit-status .converged results/summary.json
          test -s results/deflection.png && test -s results/report.html
      - name: Start JupyterLab
        run: |
          docker run --detach --user "$(id -u)" -v "$PWD":/data -p 127.0.0.1:8888:8888 hpdg-biharmonic
          curl --fail --retry 30 --retry-delay 1 --retry-all-errors http://127.0.0.1:8888/api

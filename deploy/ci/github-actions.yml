# A job for your own repository. It fails if tracking with your profile gets worse.
name: beam tracking
on: [push, pull_request]

jobs:
  score:
    runs-on: ubuntu-latest
    env:
      PROFILE: paper-32  # or the path of yours
      MAX_PILOTS: "3.3"  # for two angles. With one, 2.2 is enough
      NUMBA_CPU_NAME: generic  # so that kept kernels suit whichever runner comes next
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: {python-version: "3.12"}
        id: python
      # Set the repository variable SDR_RBCT_URL to this project's git URL, with @ and a commit.
      # The whole environment is kept, since compiled kernels are valid only for the same files.
      - uses: actions/cache@v4
        id: kept
        with:
          path: .venv
          key: sdr-rbct-${{ steps.python.outputs.python-version }}-${{ vars.SDR_RBCT_URL }}
      - if: steps.kept.outputs.cache-hit != 'true'
        run: python -m venv .venv && .venv/bin/pip install "git+${{ vars.SDR_RBCT_URL }}"
      - run: echo "$PWD/.venv/bin" >> "$GITHUB_PATH"
      - name: Gate on the score
        run: |
          sdr-rbct run --profile "$PROFILE" $RECEIVER_FLAGS &
          trap "kill $!" EXIT
          sdr-rbct-emulator serve --profile "$PROFILE" --scenario gate --seed 1 --timeout 300 \
            --min-capacity 0.95 --max-pilots "$MAX_PILOTS" --json $EMULATOR_FLAGS > score.json
      - uses: actions/upload-artifact@v4
        if: always()
        with: {name: score, path: score.json}

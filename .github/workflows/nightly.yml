name: nightly
on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:
    inputs:
      accept:
        description: Make this run the baseline, if it passes
        type: boolean
        default: false
permissions:
  contents: read
concurrency: nightly
jobs:
  catalogue:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/cache/restore@v4
        with:
          path: nightly-records
          key: nightly-records-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: nightly-records-
      - run: make nightly
        env:
          ACCEPT: ${{ inputs.accept && '1' || '' }}
      - if: always() # a failing record is part of the history too
        uses: actions/cache/save@v4
        with:
          path: nightly-records
          key: nightly-records-${{ github.run_id }}-${{ github.run_attempt }}
      - if: always()
        run: cat femverify-report/report.md >> "$GITHUB_STEP_SUMMARY" || true
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: femverify-report
          path: |
            femverify-report
            !femverify-report/cache
            nightly-records

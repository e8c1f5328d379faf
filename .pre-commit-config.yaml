# The checks of `make lint`, with the tools in .venv, which `make lint` installs. The tests run before a push.
# To use it, install pre-commit and run `pre-commit install`.
default_install_hook_types: [pre-commit, pre-push]
default_stages: [pre-commit]
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --check --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^(affinfl/|pyproject\.toml$)
        pass_filenames: false
      - id: lint-imports
        name: imports point down the layers
        entry: .venv/bin/lint-imports
        language: system
        files: ^(affinfl/|pyproject\.toml$)
        pass_filenames: false
      - id: tests
        name: tests
        entry: make test
        language: system
        always_run: true
        pass_filenames: false
        stages: [pre-push]

site_name: Podium
site_description: Precise orbit determination for low Earth orbiters and formations
strict: true
theme:
  name: material
  font: false  # the site asks no other host for anything
  features: [navigation.sections, content.code.copy]
plugins: [search]
markdown_extensions: [tables, pymdownx.superfences, {toc: {permalink: true}}]
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - Tasks:
      - cookbook.md
      - fetch.md
      - spacecraft.md
      - formations.md
      - prediction.md
      - calibration.md
      - by-products.md
      - own-forces.md
      - streams.md
      - constellations.md
      - studies.md
      - simulation.md
      - platform.md
      - campaigns.md
      - delivery.md
      - fleets.md
      - deployment.md
  - Theory:
      - theory.md
      - orbits.md
      - signals.md
      - forces.md
      - ambiguities.md
      - realtime.md
      - verdict.md
      - validation.md
      - methods.md
  - Reference:
      - command.md
      - settings.md
      - python.md
      - api.md
      - formats.md
      - series.md
      - evidence.md
      - accuracy.md
      - performance.md
      - test-data.md
      - architecture.md

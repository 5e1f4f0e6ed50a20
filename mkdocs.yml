site_name: cacheopt
site_description: Cache placement in small-cell networks, measured against proven optima
strict: true
use_directory_urls: false
hooks: [tools/site_pages.py] # adds the pages that are made from the code, and those outside docs/
watch: [cacheopt, RESULTS.md, results, CONTRIBUTING.md]

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins: [search]

validation:
  omitted_files: warn
  anchors: warn

nav:
  - index.md
  - Tutorials:
      - i-have-a-heuristic.md
      - i-have-a-policy.md
      - i-have-a-predictor.md
      - i-have-a-log.md
      - i-have-a-network.md
      - my-users-move.md
  - How-to guides:
      - install.md
      - upgrading.md
      - plugins.md
      - benchmarking.md
      - graphs.md
      - bandwidth.md
      - service-placement.md
      - frpl.md
      - replay.md
      - replay-networks.md
      - movement.md
      - capacities.md
      - origin-traffic.md
      - gym.md
      - CONTRIBUTING.md
  - Results:
      - In five minutes: RESULTS.md
      - results/library.md
      - results/networks.md
      - results/outside.md
      - results/bounds.md
      - results/greedy.md
      - results/movement.md
      - results/bandwidth.md
      - results/policies.md
      - results/online.md
      - results/frpl.md
      - results/paper.md
      - results/speed.md
      - results/method.md
  - Explanation:
      - model.md
      - proofs.md
      - method.md
      - paper.md
      - development.md
  - Reference:
      - glossary.md
      - Commands: [] # filled in by the hook
      - api.md
      - python.md
      - solvers.md
      - reactive-policies.md
      - planned-policies.md
      - yardsticks.md
      - formats.md
      - logs.md

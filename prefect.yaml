# Deployments for a Prefect worker, named after a config and scheduled by its `schedule` section:
#   prefect worker start --pool considerset --type process --limit 1
#   CONSIDERSET_CONFIG=conf/scheduled.yaml prefect --no-prompt deploy --all
# The worker needs considerset installed, and the config at the same path.
name: considerset

build:
  - considerset_flows.deployments.describe_config:
      id: config
      path: "{{ $CONSIDERSET_CONFIG }}"
pull: []

definitions:
  deployment: &deployment
    name: "{{ config.name }}"
    parameters:
      config: "{{ config.path }}"
    concurrency_limit: null  # a crash would hold its slot for good; the worker's --limit and the lock keep runs apart
    work_pool:
      name: considerset
      job_variables:
        env: "{{ config.environment }}"

deployments:
  - {<<: *deployment, entrypoint: considerset_flows.flows.ingest}
  - {<<: *deployment, entrypoint: considerset_flows.flows.panel}
  - {<<: *deployment, entrypoint: considerset_flows.flows.fit}
  - {<<: *deployment, entrypoint: considerset_flows.flows.predict}
  - {<<: *deployment, entrypoint: considerset_flows.flows.elasticities}
  - {<<: *deployment, entrypoint: considerset_flows.flows.report}
  - {<<: *deployment, entrypoint: considerset_flows.flows.pipeline}
  - <<: *deployment
    entrypoint: considerset_flows.flows.refresh
    schedules:
      - {cron: "{{ config.refresh.cron }}", active: "{{ config.refresh.active }}", timezone: "{{ config.timezone }}"}
  - <<: *deployment
    entrypoint: considerset_flows.flows.refit
    schedules:
      - {cron: "{{ config.refit.cron }}", active: "{{ config.refit.active }}", timezone: "{{ config.timezone }}"}

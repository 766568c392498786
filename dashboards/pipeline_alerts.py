"""Alerts about the way from the turbine to the score."""

from stream.scoring.view import Alert

_STALLED = "(windwatch_broker_connected == 0 or windwatch_store_writable == 0)"


def _grew(counter: str) -> str:
    """`increase` overlooks a counter that was above zero at its first scrape."""
    return f"increase({counter}[10m]) > 0 or ({counter} > 0 unless {counter} offset 10m)"


def _grew_on_any_worker(counter: str) -> str:
    """A turbine takes its counts along to the next worker, where they are no news."""
    now = f"max without (instance) ({counter} > 0)"
    before = f"max without (instance) (max_over_time({counter}[5m] offset 10m))"
    return f"{now} unless {now} <= {before}"


ALERTS = (
    Alert(
        "WindwatchTurbineSilent",
        f"windwatch_silent == 1 unless on (instance) {_STALLED}",
        "warning",
        "{turbine} has stopped sending samples for {monitor}.",
        "Nothing has come for three of the model's periods, and for at least five minutes. "
        "A worker that has lost its broker or its disk reports that instead.",
        (
            "Check the turbine's gateway and its link to the broker.",
            "Look for rejected messages and skipped samples on the Pipeline dashboard.",
            "After a replay has ended, this is expected.",
            "If the turbine is retired or its name was a mistake, forget it on the live page.",
        ),
        silences=("WindwatchSensorFault", "WindwatchModelAgeing", "WindwatchTurbineUnscored"),
        fleet_wide=True,
    ),
    Alert(
        "WindwatchTurbineUnscored",
        "(windwatch_unscored == 1) * on (instance, turbine, monitor) group_left (cause) "
        "(windwatch_unscored_since_timestamp_seconds * 0 + 1) unless on (turbine, cause) "
        'label_replace(windwatch_stopped_in_wind == 1, "cause", "stopped", "", "")',
        "warning",
        "{turbine} sends samples that {monitor} cannot score, so a fault would go unseen."
        "[ The likely cause: {cause}.]",
        "Samples have kept coming, but none has had a score for too long, and calm weather does "
        "not explain it. A stop that a power curve has reported is left to that alert.",
        (
            "Open the turbine on the live page, which gives the likely cause and since when.",
            "Units: send each channel in the unit that the model was fitted on, such as kW for MW.",
            "Period: send samples as often as in training, or fit a model at the new period.",
            "A missing channel: mend the gateway, or give its new name under `[channels]`.",
            "If the turbine is parked for a long repair, silence this alert until it is back.",
        ),
        fleet_wide=True,
    ),
    Alert(
        "WindwatchPeriodMismatch",
        "windwatch_period_mismatch == 1",
        "warning",
        "{turbine} sends samples at another period than {monitor} was fitted on.",
        "Means over another period vary by more or by less than the model expects, so it may "
        "raise false alarms or miss real ones.",
        (
            "Open the turbine on the live page, which names both periods.",
            "If samples come too often, set `assemble` of its `[[gateway]]` to the model's period.",
            "Or fit a model at the period of the live data, with `--resample`.",
        ),
        fleet_wide=True,
    ),
    Alert(
        "WindwatchSamplesLost",
        _grew_on_any_worker("windwatch_samples_missed_total"),
        "warning",
        "Samples of {turbine} were lost on the way.",
        "Its `seq` has skipped numbers in the last ten minutes.",
        (
            "Look for dropped messages in the broker's log, and raise its queue limit.",
            "Check that the gateway publishes with QoS 1.",
        ),
        fleet_wide=True,
    ),
    Alert(
        "WindwatchMessagesRejected",
        _grew("windwatch_messages_rejected_total"),
        "info",
        "The worker {instance} rejects messages: {reason}.",
        "Messages of the last ten minutes could not be read, or no model was assigned to them.",
        ("The live page and the worker's log give the topic and the cause of each.",),
    ),
    Alert(
        "WindwatchReloadFailed",
        "windwatch_config_loaded == 0",
        "warning",
        "The worker {instance} cannot load a changed model or configuration.",
        "It goes on with the old ones, but would not start again with these.",
        ("The worker's log names the file and the cause. Mend it, and it is taken up by itself.",),
        wait="1m",
    ),
    Alert(
        "WindwatchWorkerDown",
        'up{job="windwatch"} == 0',
        "critical",
        "The worker {instance} does not answer, so no turbine is being watched.",
        "Prometheus has not reached the worker for a minute.",
        (
            "Read the worker's log: a bad model or configuration stops it at the start.",
            "Start it again. The broker has kept the samples, and the worker catches up.",
        ),
        wait="1m",
        silences=("WindwatchMessagesRejected",),
        same=("instance",),
    ),
    Alert(
        "WindwatchPartitionsUnowned",
        "max(max_over_time(windwatch_partitions[1h])) "
        "> (sum(windwatch_partitions_owned) or vector(0))",
        "critical",
        "Some of the cluster's partitions have no worker, so their turbines are not being watched.",
        "For a minute, the workers that Prometheus reaches have not owned every partition.",
        (
            "Check that a worker runs, that Prometheus finds them all, and that most nodes are up.",
            "A worker's log says why it cannot take a partition. NATS keeps the samples meanwhile.",
        ),
        wait="1m",
    ),
    Alert(
        "WindwatchBrokerDown",
        "windwatch_broker_connected == 0",
        "critical",
        "The worker {instance} cannot reach its broker, so it watches no turbine.",
        "The connection has been down for a minute.",
        ("Check the broker and the network. The worker reconnects by itself.",),
        wait="1m",
    ),
    Alert(
        "WindwatchAlarmsUnpublished",
        "windwatch_alarms_publishable == 0 unless on (instance) windwatch_broker_connected == 0",
        "warning",
        "The worker {instance} cannot publish its alarm changes to the broker.",
        "The broker has refused them for a minute. They are kept, and sent once it takes them.",
        (
            "The worker's log names the topic and the broker's reason.",
            "In the broker's access rules, let the worker's user write to `windwatch/+/alarm`.",
        ),
        wait="1m",
    ),
    Alert(
        "WindwatchDeliveryNotGuaranteed",
        "windwatch_delivery_guaranteed == 0",
        "warning",
        "The broker of the worker {instance} keeps no samples while the worker is away.",
        "The broker grants only QoS 0, so whatever is sent during a restart is lost.",
        ("Allow QoS 1 for the worker's user at the broker, and restart the worker.",),
        wait="1m",
    ),
    Alert(
        "WindwatchStoreFailing",
        "windwatch_store_writable == 0",
        "critical",
        "The worker {instance} cannot store results, so scoring has paused.",
        "Its state folder has refused writes for a minute, most likely as the disk is full.",
        ("Free some space. The broker has kept the samples, and the worker carries on by itself.",),
        wait="1m",
    ),
)

"""Self-managed Kafka event source mappings, which LocalStack's open source lacks.

A consumer in the mapping's own group reads a real broker over plain text. It sends AWS's event shape,
repeats a batch until the function succeeds, and only then commits its offsets.
"""

import base64
import json
import logging
import time
from typing import Any

from botocore.config import Config
from confluent_kafka import TIMESTAMP_LOG_APPEND_TIME, Consumer
from localstack.aws.api.lambda_ import EventSourceMappingConfiguration
from localstack.services.lambda_.event_source_mapping.esm_worker import EsmWorker
from localstack.services.lambda_.event_source_mapping.esm_worker_factory import EsmWorkerFactory
from localstack.services.lambda_.event_source_mapping.pipe_utils import get_internal_client
from localstack.services.lambda_.provider import LambdaProvider

LOG = logging.getLogger(__name__)

PAYLOAD_BYTES_MAX = 6_000_000
RETRY_SECONDS = 1.0
INVOKE_SECONDS_MAX = 905

Record = dict[str, Any]
# The Kafka library and LocalStack are not installed where types are checked.
Message = Any


def _record_of(message: Message) -> Record:
    """As on AWS, a null key or value is left out, and the bytes of headers are signed."""
    kind, timestamp = message.timestamp()
    parts = {"key": message.key(), "value": message.value()}
    return {
        "topic": message.topic(),
        "partition": message.partition(),
        "offset": message.offset(),
        "timestamp": timestamp,
        "timestampType": "LOG_APPEND_TIME" if kind == TIMESTAMP_LOG_APPEND_TIME else "CREATE_TIME",
        "headers": [{name: memoryview(value or b"").cast("b").tolist()} for name, value in message.headers() or []],
        **{name: base64.b64encode(data).decode() for name, data in parts.items() if data is not None},
    }


def _fitting(records: list[Record]) -> list[Record]:
    """The first records, as many as fit an invocation."""
    size = 0
    for count, record in enumerate(records):
        size += len(json.dumps(record)) + 2
        if count > 0 and size > PAYLOAD_BYTES_MAX:
            return records[:count]
    return records


class KafkaPoller:
    """It always starts at the oldest record, whatever the mapping's starting position."""

    def __init__(self, mapping: EventSourceMappingConfiguration) -> None:
        self._mapping = mapping
        # CloudFormation and Lambda's API name the one list of endpoints differently.
        [servers] = mapping["SelfManagedEventSource"]["Endpoints"].values()
        self._servers = ",".join(servers)
        config = Config(retries={"total_max_attempts": 1}, read_timeout=INVOKE_SECONDS_MAX)
        self._lambda = get_internal_client(arn=mapping["FunctionArn"], client_config=config)
        self._consumer = Consumer(
            {
                "bootstrap.servers": self._servers,
                "group.id": mapping["UUID"],
                "auto.offset.reset": "earliest",
                "enable.auto.commit": False,
                "isolation.level": "read_uncommitted",
                "topic.metadata.refresh.interval.ms": 5000,
            }
        )
        self._consumer.subscribe(mapping["Topics"])
        self._pending: list[Record] = []

    def poll_events(self) -> None:
        try:
            self._pending = self._pending or self._gather()
            batch = _fitting(self._pending)
            if not batch:
                return
            self._invoke(batch)
            self._pending = self._pending[len(batch) :]
            if not self._pending:
                self._consumer.commit()
        except Exception as error:
            # LocalStack's own handler of errors needs a source's ARN, which this kind of mapping lacks.
            LOG.warning("Delivering %s failed: %s", self._mapping["Topics"], error)
            time.sleep(RETRY_SECONDS)

    def close(self) -> None:
        self._consumer.close()

    def _gather(self) -> list[Record]:
        size = self._mapping.get("BatchSize", 100)
        messages = self._consumer.consume(size, self._mapping.get("MaximumBatchingWindowInSeconds") or 0.5)
        return [_record_of(message) for message in messages if not message.error()]

    def _invoke(self, batch: list[Record]) -> None:
        records: dict[str, list[Record]] = {}
        for record in batch:
            records.setdefault(f"{record['topic']}-{record['partition']}", []).append(record)
        event = {"eventSource": "SelfManagedKafka", "bootstrapServers": self._servers, "records": records}
        reply = self._lambda.invoke(FunctionName=self._mapping["FunctionArn"], Payload=json.dumps(event))
        if "FunctionError" in reply:
            raise RuntimeError(reply["Payload"].read().decode())


def add_poller() -> None:
    create_worker = EsmWorkerFactory.get_esm_worker
    validate = LambdaProvider.validate_event_source_mapping

    def create_any_worker(factory: EsmWorkerFactory) -> EsmWorker:
        if "SelfManagedEventSource" not in factory.esm_config:
            return create_worker(factory)
        return EsmWorker(factory.esm_config, poller=KafkaPoller(factory.esm_config), enabled=factory.enabled)

    def validate_with_no_login(provider: LambdaProvider, context: object, request: dict[str, Any]) -> object:
        """AWS asks for a network or a login. A broker on loopback has neither."""
        return validate(provider, context, {"SourceAccessConfigurations": [], **request})

    EsmWorkerFactory.get_esm_worker = create_any_worker
    LambdaProvider.validate_event_source_mapping = validate_with_no_login

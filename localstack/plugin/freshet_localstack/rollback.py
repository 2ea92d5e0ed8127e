"""Rolls a failed update back. LocalStack leaves it half done, in a status that makes the CDK delete the stack."""

import copy
from typing import Any

from localstack.aws.api.cloudformation import ChangeAction, ChangeSetType, StackStatus
from localstack.services.cloudformation.engine.v2.change_set_model_executor import (
    ChangeSetModelExecutor,
    ChangeSetModelExecutorResult,
    TriggerRollback,
)
from localstack.services.cloudformation.engine.v2.change_set_model_preproc import PreprocProperties
from localstack.services.cloudformation.v2 import provider

Action = dict[str, Any]


class RollingBackExecutor(ChangeSetModelExecutor):
    def __init__(self, change_set: object) -> None:
        super().__init__(change_set)
        self._attempted: list[Action] = []

    def execute(self) -> ChangeSetModelExecutorResult:
        stack = self._change_set.stack
        is_update = self._change_set.change_set_type == ChangeSetType.UPDATE
        self._resources_before = copy.deepcopy(stack.resolved_resources)
        if not is_update or stack.status != StackStatus.UPDATE_IN_PROGRESS:
            return super().execute()
        try:
            self.process()
        except Exception as error:
            return self._roll_back(error.reason if isinstance(error, TriggerRollback) else str(error))
        for deferred in reversed(self._deferred_actions):
            deferred.action()
        return ChangeSetModelExecutorResult(resources=self.resources, outputs=self.outputs)

    def _execute_resource_action(self, **action: object) -> object:
        self._attempted.append(copy.deepcopy(action))
        return super()._execute_resource_action(**action)

    def _roll_back(self, reason: str | None) -> ChangeSetModelExecutorResult:
        """As on AWS, what was changed is changed back in the same order, and what was added goes last."""
        change_set = self._change_set
        stack = change_set.stack
        stack.set_stack_status(StackStatus.UPDATE_ROLLBACK_IN_PROGRESS, reason)
        attempted = list(self._attempted)
        for action in attempted:
            if action["action"] == ChangeAction.Modify:
                before, after = action["before_properties"], action["after_properties"]
                tried = PreprocProperties({**before.properties, **after.properties})
                self._execute_resource_action(**{**action, "before_properties": tried, "after_properties": before})
        for action in reversed(attempted):
            made = self.resources.get(action["logical_resource_id"], {})
            if action["action"] == ChangeAction.Add and "PhysicalResourceId" in made:
                removal = {"action": ChangeAction.Remove, "before_properties": PreprocProperties(made["Properties"])}
                self._execute_resource_action(**{**action, **removal, "after_properties": None})
        # The caller stores these as the stack's.
        for name in ("template", "processed_template", "template_body", "resolved_parameters"):
            setattr(change_set, name, getattr(stack, name))
        stack.set_stack_status(StackStatus.UPDATE_ROLLBACK_COMPLETE)
        return ChangeSetModelExecutorResult(resources=self._resources_before, outputs=[], failure_message=reason or "?")


def replace_executor() -> None:
    provider.ChangeSetModelExecutor = RollingBackExecutor

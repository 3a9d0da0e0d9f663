"""Settings as ROS parameters."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter

from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.settings_file import dotted, file_values
from vbtrack_ros.settings.rules import Rule
from vbtrack_ros.settings.schema import SAVE_FILE, build, entries, is_empty, is_structural, updated
from vbtrack_ros.settings.settings import Settings

from .log import Log


def _descriptor(rule: Rule, fixed: bool) -> ParameterDescriptor:
    text = f"{rule.help} [{rule.unit}]" if rule.unit else rule.help
    # Dynamic typing, because an empty list has no type and because 10 must be accepted for 10.0.
    descriptor = ParameterDescriptor(
        description=text, read_only=fixed, dynamic_typing=rule.is_list or rule.kind is float
    )
    descriptor.additional_constraints = ", ".join(rule.choices)
    if math.isfinite(rule.low) and not rule.is_list:
        if rule.kind is int:
            descriptor.integer_range = [IntegerRange(from_value=int(rule.low), to_value=int(rule.high))]
        else:
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(rule.low), to_value=float(rule.high))
            ]
    return descriptor


def given_parameters(node: Node) -> dict[str, Any]:
    """Return the parameters that a node was started with."""
    # The public way to see unknown names is to have rclpy declare them all, but that fails on an empty list.
    return {name: parameter.value for name, parameter in node._parameter_overrides.items()}


def declare(node: Node, settings: Iterable[tuple[str, Rule, Any]], fixed: Callable[[str], bool]) -> None:
    """Declare a ROS parameter for each setting, with its checked value. Those that are `fixed` are read-only."""
    for name, rule, value in settings:
        descriptor = _descriptor(rule, fixed(name))
        node.declare_parameter(name, (list(value) or None) if rule.is_list else value, descriptor, True)


class Parameters:
    """The tracker's settings. A change is checked as a whole and handed to `accept`, which may raise `InputError`."""

    def __init__(
        self,
        node: Node,
        config: str | None,
        overrides: Mapping[str, Any],
        is_configured: Callable[[], bool],
        accept: Callable[[Settings], None],
    ) -> None:
        self._node, self._is_configured, self._accept = node, is_configured, accept
        filed, later = file_values(config), dotted({**overrides, **given_parameters(node)})
        self.settings = build(filed, later)
        self._sets_learn = False  # The request that is being answered sets `learn`.
        declare(node, entries(self.settings), lambda name: name in ("sensor_names", "autostart"))
        path = (filed | later).get(SAVE_FILE)
        if not (is_empty(path) or isinstance(path, str)):
            raise InputError(f"{SAVE_FILE} must be text, not {path!r}")
        about = ParameterDescriptor(description="The file that ~/save writes. Empty: one in ROS_HOME/vbtrack_ros.")
        node.declare_parameter(SAVE_FILE, "" if is_empty(path) else path, about, True)
        node.add_on_set_parameters_callback(self._change)
        for service in node.services:
            if service.srv_type in (SetParameters, SetParametersAtomically):
                service.callback = partial(self._answer, service.callback)

    def _answer(self, answer: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        """Answer a request to set parameters, and then let the parameter `learn` show what now counts as given.

        rclpy passes on a request's values one by one. If `learn` is among them, as when a dump is loaded, it alone
        says which were given.
        """
        self._sets_learn = any(parameter.name == "learn" for parameter in request.parameters)
        try:
            return answer(request, response)
        finally:
            self._sets_learn, learn = False, list(self.settings.learn)
            if self._node.has_parameter("learn") and self._node.get_parameter("learn").value != learn:
                self._node.set_parameters([Parameter("learn", value=learn)])

    def _change(self, parameters: list[Any]) -> SetParametersResult:
        before = {name: value for name, _, value in entries(self.settings)}
        changes = {parameter.name: parameter.value for parameter in parameters if parameter.name in before}
        try:
            settings = updated(self.settings, changes, are_given=not self._sets_learn)
            changed = [name for name, _, value in entries(settings) if value != before[name]]
            for name in changed:
                if self._is_configured() and is_structural(name):
                    raise InputError(f"{name} cannot change while the node is configured; clean it up or restart it")
            if changed:
                self._accept(settings)
                Log(self._node).info(f"changed {', '.join(changed)}")
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = settings
        return SetParametersResult(successful=True)

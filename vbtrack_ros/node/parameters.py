"""Settings as ROS parameters."""

import math
from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from ..formats.settings_file import load_settings
from ..models.rules import Rule
from ..models.settings import Settings
from ..pipeline.schema import entries


def _descriptor(rule: Rule) -> ParameterDescriptor:
    text = f"{rule.help} [{rule.unit}]" if rule.unit else rule.help
    descriptor = ParameterDescriptor(description=text, read_only=True, dynamic_typing=rule.is_list)
    descriptor.additional_constraints = ", ".join(rule.choices)
    if math.isfinite(rule.low) and not rule.is_list:
        if rule.kind is int:
            descriptor.integer_range = [IntegerRange(from_value=int(rule.low), to_value=int(rule.high))]
        else:
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(rule.low), to_value=float(rule.high))
            ]
    return descriptor


def declare_settings(node: Node, config: str | None, overrides: Mapping[str, Any]) -> Settings:
    """Check the parameters that a node was started with, and declare every setting with its final value."""
    # The public way to see unknown names is to have rclpy declare them all, but that fails on an empty list.
    given = {name: parameter.value for name, parameter in node._parameter_overrides.items()}
    settings = load_settings(config, {**overrides, **given})
    for name, rule, value in entries(settings):
        node.declare_parameter(name, (list(value) or None) if rule.is_list else value, _descriptor(rule), True)
    return settings

"""The footer. Textual's own mounts a widget for each key, whenever the focus moves."""

from typing import ClassVar

from rich.style import Style
from rich.text import Text
from textual import events
from textual.app import RenderResult
from textual.widget import Widget


class KeyBar(Widget):
    COMPONENT_CLASSES: ClassVar[set[str]] = {"key-bar--key"}

    def on_mount(self) -> None:
        self.screen.bindings_updated_signal.subscribe(self, lambda screen: self.refresh())

    def render(self) -> RenderResult:
        key_style = self.get_component_rich_style("key-bar--key", partial=True)
        active = (own.binding for own in self.screen.active_bindings.values() if own.enabled)
        text, actions = Text(no_wrap=True), set()
        for binding in active:
            if binding.show and binding.action not in actions:
                actions.add(binding.action)
                key = self.app.get_key_display(binding)
                entry = Text.assemble((f" {key}", key_style), f" {binding.description} ")
                entry.stylize(Style(meta={"key": binding.key}))
                text += entry
        return text

    def on_click(self, event: events.Click) -> None:
        if key := event.style.meta.get("key"):
            self.app.simulate_key(key)

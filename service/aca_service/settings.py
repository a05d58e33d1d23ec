"""The operator's settings, read from ACA_* environment variables."""

import base64
import re
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from aca_service.tables import TableLimits

_PUBLIC_URL = re.compile(r"https?://([\w.-]+|\[[\da-fA-F:.]+\])(:\d{1,5})?(/[\w.~-]+)*", re.ASCII)
_HTTP_URL = re.compile(r"https?://[^\s/]\S*")
_TENANT = r"^[!-~]+$"
# With one of these as its prefix, a path would not show whether the proxy has removed it.
_OWN_PATH = re.compile(r"https?://[^/]+/(v1|docs|static|examples|metrics|healthz|readyz)(/.*)?")


class Settings(BaseSettings):
    """Each field is explained in docs/settings.md."""

    model_config = SettingsConfigDict(
        env_prefix="ACA_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    data_dir: Path = Path("aca-data")
    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    queue_name: str = "aca"
    public_url: str | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    fit_threads: PositiveInt | None = None
    cached_models: PositiveInt = 32
    keep_versions: PositiveInt | None = None

    templates_dir: Path | None = None
    max_entities: PositiveInt = 10_000
    stream_cache_bytes: PositiveInt = 2 << 30
    keep_points_days: float = Field(default=7, gt=0, le=36_500)
    keep_incidents_days: float = Field(default=400, gt=0, le=36_500)

    alert_scope: str | None = None
    alert_wait_seconds: float = Field(default=30, ge=0, le=300)
    max_investigated_series: PositiveInt = 10_000
    keep_investigations_days: float = Field(default=90, gt=0, le=36_500)

    job_stall_seconds: float = Field(default=15, ge=3)
    job_timeout_seconds: PositiveFloat = 3600
    job_max_attempts: PositiveInt = 3

    max_body_bytes: PositiveInt = TableLimits.max_bytes
    max_rows: PositiveInt = TableLimits.max_rows
    max_variables: PositiveInt = TableLimits.max_variables
    max_cells: PositiveInt = TableLimits.max_cells
    max_json_depth: int = Field(default=TableLimits.max_json_depth, ge=4)
    max_score_cells: PositiveInt = 5_000_000
    max_precise_rows: PositiveInt = 1_000
    max_directions: PositiveInt = 200_000
    max_components: PositiveInt = 50
    max_queued_jobs: PositiveInt = 100
    max_requests_per_second: PositiveFloat = 10_000
    max_large_requests: PositiveInt = 2

    prometheus_url: SecretStr | None = None
    prometheus_public_url: str | None = None
    prometheus_username: str | None = None
    prometheus_password: SecretStr | None = None
    prometheus_token: SecretStr | None = None
    prometheus_tenant: str | None = Field(default=None, pattern=_TENANT)
    prometheus_timeout_seconds: PositiveFloat = 30
    prometheus_query_offset_seconds: float | None = Field(default=None, ge=0, le=86_400)

    alertmanager_url: SecretStr | None = None
    alertmanager_tenant: str | None = Field(default=None, pattern=_TENANT)
    webhook_url: SecretStr | None = None
    webhook_secret: SecretStr | None = None

    @field_validator("public_url", "prometheus_public_url")
    @classmethod
    def _is_a_plain_address(cls, url: str | None) -> str | None:
        if url is None:
            return None
        url = url.strip().rstrip("/")
        if not _PUBLIC_URL.fullmatch(url):
            raise ValueError("it must look like https://HOST or https://HOST:PORT/PATH")
        return url

    @field_validator("public_url")
    @classmethod
    def _has_a_free_path(cls, url: str | None) -> str | None:
        if taken := _OWN_PATH.fullmatch(url or ""):
            raise ValueError(f"its path can't start with /{taken[1]}, which the service uses")
        return url

    @model_validator(mode="after")
    def _workers_need_a_shared_database(self) -> Self:
        if self.broker_url and not self.database_url:
            raise ValueError("ACA_BROKER_URL needs ACA_DATABASE_URL: workers share no disk")
        return self

    @model_validator(mode="after")
    def _receivers_can_be_called(self) -> Self:
        if not all(map(_HTTP_URL.fullmatch, self.alertmanager_urls())):
            raise ValueError("ACA_ALERTMANAGER_URL must look like http://HOST:9093")
        if self.webhook_url and not _HTTP_URL.fullmatch(self.webhook_url.get_secret_value()):
            raise ValueError("ACA_WEBHOOK_URL must look like https://HOST/PATH")
        if self.webhook_url and not self.webhook_key():
            raise ValueError("ACA_WEBHOOK_URL needs ACA_WEBHOOK_SECRET, which signs its requests")
        return self

    def alertmanager_urls(self) -> list[str]:
        listed = self.alertmanager_url.get_secret_value() if self.alertmanager_url else ""
        return [url.strip() for url in listed.split(",") if url.strip()]

    def webhook_key(self) -> bytes:
        secret = self.webhook_secret.get_secret_value() if self.webhook_secret else ""
        if not secret.startswith("whsec_"):
            return secret.encode()
        encoded = secret.removeprefix("whsec_").rstrip("=")
        try:
            return base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
        except ValueError:
            raise ValueError("ACA_WEBHOOK_SECRET must be base64 after whsec_") from None

    def link(self, path: str) -> str:
        return (self.public_url or "") + path

    def table_limits(self, *, scoring: bool = False) -> TableLimits:
        """Limits for one body; tighter when the results go back in the same response."""
        return TableLimits(
            max_bytes=self.max_body_bytes,
            max_rows=self.max_rows,
            max_variables=self.max_variables,
            max_cells=min(self.max_cells, self.max_score_cells) if scoring else self.max_cells,
            max_json_depth=self.max_json_depth,
        )

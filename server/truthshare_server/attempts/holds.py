"""What a server says of a job that it will not attempt until its operator runs `retry`."""

from truthshare_protocol.net.messages import Role
from truthshare_server.storage.jobs import Job


def why_held(job: Job, role: Role) -> str:
    retry = f"run `truthshare-server --config FILE retry {job.id}`"
    if job.record.restored:
        return (
            f"{role} holds the job, since it was restored from a backup and may have given its "
            "result already. Its operator must delete the job, unless its own log shows that since "
            "the backup the job has not ended, and no source has withdrawn or submitted again. "
            f"Only then may it {retry}."
        )
    if job.record.check_failed:
        return (
            f"{role} holds the job, since a check failed. That does not show who is at fault, as "
            f"a bad disk looks like a cheat. Its operator must find the cause, and then {retry}."
        )
    if job.description.method.checked:
        danger = "in each a cheating server could try to pass a check by luck"
    else:
        danger = "in each a cheating server could ask a question about every source"
    return (
        f"{role} holds the job after {job.record.probes} attempts that broke off, as {danger}. "
        f"Its operator must find the cause, and then {retry}."
    )

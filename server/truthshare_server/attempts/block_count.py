"""Into how many blocks a job is split: the fewest that any of the three daemons offers."""

import contextlib
from dataclasses import dataclass

from truthshare_protocol.job.description import Description
from truthshare_protocol.net.messages import GetOffer, Offer
from truthshare_protocol.shape import Method, Shape
from truthshare_server.attempts.dialer import Dialer
from truthshare_server.cluster.base import Cluster
from truthshare_server.intake.policy import Policy


@dataclass(frozen=True)
class BlockCount:
    cluster: Cluster
    dialer: Dialer
    policy: Policy

    async def offer(self, shape: Shape, method: Method) -> int:
        """The most blocks that fit in memory. If none do, the policy will say so."""
        if method.checked:
            return 1
        most, *fewer = await self.cluster.offers(shape)
        fitting = (count for count in (most, *fewer) if self.policy.fits(shape, method, count))
        return next(fitting, most) if fewer else most

    async def agree(self, job: Description) -> int:
        """With no cluster here, or for a small job, nobody is asked."""
        blocks = await self.offer(job.shape, job.method)
        for other in (self.dialer.peer, self.dialer.dealer):
            if blocks > 1:
                with contextlib.closing(await self.dialer.reach(other)) as link:
                    offer = await link.ask(GetOffer(job.shape, job.method), Offer)
                blocks = min(blocks, offer.blocks)
        self.cluster.check(job.shape, blocks)
        return blocks

    async def foresee(self, job: Description) -> int:
        """For a new job. One that could do without the clusters is taken whatever their state."""
        if job.shape.excess_over_one_block() or not self.policy.fits(job.shape, job.method, 1):
            return await self.agree(job)
        return 1

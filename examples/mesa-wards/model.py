"""An outbreak on a hospital ward, as an ordinary Mesa model. Only ``simulate`` is for rankmap."""

import mesa

DAYS = 14


class Patient(mesa.Agent):
    days_ill = 0

    def step(self):
        ward = self.model
        if not 0 < self.days_ill <= 5:
            return
        self.days_ill += 1
        isolated = ward.testing and self.days_ill > 3
        for other in self.random.sample(ward.patients, 0 if isolated else ward.contacts):
            if not other.days_ill and self.random.random() < ward.risk:
                other.days_ill = 1


class Ward(mesa.Model):
    def __init__(self, beds, contacts, masks, testing, seed=None):
        super().__init__(seed=seed)
        self.contacts, self.risk, self.testing = contacts, 0.04 if masks else 0.08, testing
        self.patients = list(Patient.create_agents(self, beds))
        for patient in self.patients[:2]:
            patient.days_ill = 1

    def step(self):
        self.agents.shuffle_do("step")


def simulate(x, action, seed: int):
    ward = Ward(**x, **action, seed=seed)
    for _ in range(DAYS):
        ward.step()
    cases = sum(patient.days_ill > 0 for patient in ward.patients)
    return {"cases": cases, "bill": x["beds"] * (150 * action["masks"] + 250 * action["testing"])}

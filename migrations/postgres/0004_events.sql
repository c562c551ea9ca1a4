-- Events that wait for the broker. subject is the id of the record that one is about.
CREATE TABLE events (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    subject text NOT NULL,
    announcement text NOT NULL,
    is_login boolean NOT NULL
);
CREATE INDEX events_of_logins ON events (id) WHERE is_login;

-- Until when, in microseconds, one replica has the sending of events to itself.
INSERT INTO counters VALUES ('relay_until', 0);

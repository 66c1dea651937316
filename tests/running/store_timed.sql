BEGIN TRANSACTION;
CREATE TABLE inputs (
        system INTEGER NOT NULL, path TEXT NOT NULL, digest TEXT NOT NULL,
        PRIMARY KEY (system, path, digest)) WITHOUT ROWID;
CREATE TABLE logic (
        system INTEGER PRIMARY KEY, code TEXT NOT NULL, data TEXT NOT NULL);
INSERT INTO "logic" VALUES(1,'16c7294aecfab8dd6b0231afba892dc5f12456feb44894459965a47da1f9f269','85427a2716c6077f362d3dab9a9102b3');
INSERT INTO "logic" VALUES(2,'16c7294aecfab8dd6b0231afba892dc521dcfa4b81a3733a36c82e346704941a','85427a2716c6077f362d3dab9a9102b3');
CREATE TABLE replications (
        system INTEGER NOT NULL, seed TEXT NOT NULL, stage INTEGER NOT NULL, crn INTEGER NOT NULL,
        replication INTEGER NOT NULL, outputs TEXT NOT NULL,
        PRIMARY KEY (system, seed, stage, crn, replication)) WITHOUT ROWID;
INSERT INTO "replications" VALUES(1,'1',1,1,1,'{"wait": 0.16965059956436593, "queue": 2.231469025671187, "urgent": 1.5}');
INSERT INTO "replications" VALUES(1,'1',1,1,2,'{"wait": 0.12662894267792352, "queue": 2.8547160150422792, "urgent": 1.5}');
INSERT INTO "replications" VALUES(1,'1',1,1,3,'{"wait": 0.03402680123693627, "queue": 1.4050117320633217, "urgent": 1.5}');
INSERT INTO "replications" VALUES(1,'1',1,1,4,'{"wait": -0.1310240257803178, "queue": 2.4160331758231908}');
INSERT INTO "replications" VALUES(1,'1',1,1,5,'{"wait": -0.33891679967629956, "queue": 1.6872844728720289, "urgent": 1.5}');
INSERT INTO "replications" VALUES(1,'1',1,1,6,'{"wait": 0.2271165958302899, "queue": 2.293550174420161}');
INSERT INTO "replications" VALUES(2,'1',1,1,1,'{"wait": 0.08482529978218296, "queue": 2.231469025671187, "urgent": 1.5}');
INSERT INTO "replications" VALUES(2,'1',1,1,2,'{"wait": 0.06331447133896176, "queue": 2.8547160150422792, "urgent": 1.5}');
INSERT INTO "replications" VALUES(2,'1',1,1,3,'{"wait": 0.017013400618468136, "queue": 1.4050117320633217, "urgent": 1.5}');
INSERT INTO "replications" VALUES(2,'1',1,1,4,'{"wait": -0.0655120128901589, "queue": 2.4160331758231908}');
INSERT INTO "replications" VALUES(2,'1',1,1,5,'{"wait": -0.16945839983814978, "queue": 1.6872844728720289, "urgent": 1.5}');
INSERT INTO "replications" VALUES(2,'1',1,1,6,'{"wait": 0.11355829791514495, "queue": 2.293550174420161}');
CREATE TABLE runs (id INTEGER PRIMARY KEY, seed TEXT NOT NULL, procedure TEXT NOT NULL);
INSERT INTO "runs" VALUES(1,'1','STTB(n=6, delta=0.0, alpha=0.05, pooled=False, anytime=None)');
CREATE TABLE systems (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL, params TEXT NOT NULL,
        code TEXT NOT NULL, data TEXT NOT NULL, last_run INTEGER NOT NULL,
        retired INTEGER NOT NULL DEFAULT 0);
INSERT INTO "systems" VALUES(1,'servers=1','{"servers": 1}','ccf538a15f7f38c15e1bbe282296ab3ef12456feb44894459965a47da1f9f269','85427a2716c6077f362d3dab9a9102b3',1,0);
INSERT INTO "systems" VALUES(2,'servers=2','{"servers": 2}','ccf538a15f7f38c15e1bbe282296ab3e21dcfa4b81a3733a36c82e346704941a','85427a2716c6077f362d3dab9a9102b3',1,0);
CREATE INDEX systems_by_name ON systems (name);
COMMIT;
PRAGMA application_id = 1381188942;
PRAGMA user_version = 1;

<?xml version="1.0" encoding="UTF-8"?>
<!-- An illustration with made-up data: two standby trains, tested in turn, with a common cause and uncertain rates. -->
<opsa-mef>
  <define-fault-tree name="StandbyCooling">
    <define-gate name="NO-COOLING">
      <label>No standby cooling on demand</label>
      <or><basic-event name="TANK"/><gate name="BOTH-TRAINS"/></or>
    </define-gate>
    <define-gate name="BOTH-TRAINS">
      <label>Both trains fail</label>
      <and><gate name="TRAIN-A"/><gate name="TRAIN-B"/></and>
    </define-gate>
    <define-gate name="TRAIN-A">
      <label>Train A fails</label>
      <or><basic-event name="PUMP-A"/><basic-event name="VALVE-A"/></or>
    </define-gate>
    <define-gate name="TRAIN-B">
      <label>Train B fails</label>
      <or><basic-event name="PUMP-B"/><basic-event name="VALVE-B"/></or>
    </define-gate>
    <define-basic-event name="PUMP-A">
      <label>Pump A has failed in standby</label>
      <attributes><attribute name="room" value="pump hall"/></attributes>
      <periodic-test><parameter name="pump-rate"/><float value="2190"/><float value="1095"/><system-mission-time/></periodic-test>
    </define-basic-event>
    <define-basic-event name="PUMP-B">
      <label>Pump B has failed in standby</label>
      <attributes><attribute name="room" value="pump hall"/></attributes>
      <periodic-test><parameter name="pump-rate"/><float value="2190"/><float value="2190"/><system-mission-time/></periodic-test>
    </define-basic-event>
    <define-basic-event name="TANK">
      <label>The water tank leaks</label>
      <attributes><attribute name="room" value="yard"/></attributes>
      <GLM><float value="0"/><float value="2e-7"/><float value="0.01"/><system-mission-time/></GLM>
    </define-basic-event>
    <define-CCF-group name="VALVES" model="beta-factor">
      <members><basic-event name="VALVE-A"/><basic-event name="VALVE-B"/></members>
      <distribution><lognormal-deviate><float value="1e-3"/><float value="5"/><float value="0.95"/></lognormal-deviate></distribution>
      <factor level="2"><float value="0.05"/></factor>
    </define-CCF-group>
    <define-parameter name="pump-rate" unit="hours-1">
      <lognormal-deviate><float value="1e-5"/><float value="3"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
  </define-fault-tree>
</opsa-mef>

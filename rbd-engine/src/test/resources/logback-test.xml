<configuration>
  <appender name="console" class="ch.qos.logback.core.ConsoleAppender">
    <encoder>
      <pattern>%d{HH:mm:ss.SSS} %level %logger{0}: %msg%n</pattern>
    </encoder>
  </appender>
  <!-- The crash simulation provokes their messages by the hundred. -->
  <logger name="io.spirula.rbd.local.Core" level="OFF"/>
  <logger name="io.spirula.rbd.local.Log" level="OFF"/>
  <root level="WARN">
    <appender-ref ref="console"/>
  </root>
</configuration>
